//! Reads GML: nested lists of keys and values, in which `graph` holds `node` and `edge` lists.

use std::borrow::Cow;

use super::nodes::{self, Edge, MAX_DEPTH, Nodes};
use super::output::{Fault, Flow, Output, show};
use super::text::{MAX_LINE, Text};

/// The attributes of a node that are kept.
const MAX_ATTRIBUTES: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    Open,
    Close,
    Word,
    Quoted,
    End,
}

/// The list directly inside `graph` that is open.
enum Item {
    Node { line: u64, attributes: Vec<(String, String)> },
    Edge(Edge),
    Other,
}

pub(super) fn read(text: &mut Text, out: &mut Output, nodes: &mut Nodes) -> Flow {
    let (mut key, mut value) = (String::new(), String::new());
    let (mut depth, mut graphs, mut in_graph, mut warned) = (0, 0, false, false);
    let mut item = Item::Other;
    loop {
        match next_token(text, out, &mut key)? {
            Token::End if depth > 0 => return Err(out.fail(text.line + 1, Fault::truncated("a list is still open"))),
            Token::End if graphs == 0 => return Err(out.fail(0, Fault::new("found no GML graph [ ... ]"))),
            Token::End => return nodes.finish(out, "GML"),
            Token::Close if depth > 0 => {
                depth -= 1;
                if depth == 1 {
                    match std::mem::replace(&mut item, Item::Other) {
                        Item::Node { line, attributes } => {
                            declare(nodes, &attributes).or_else(|fault| out.reject(line, fault))?
                        }
                        Item::Edge(edge) => {
                            nodes.settle(out, "GML")?;
                            warned = warned || edge.warn_of_weight(out);
                            edge.push(nodes, out)?;
                        }
                        Item::Other => {}
                    }
                }
                continue;
            }
            Token::Word if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {}
            _ => return Err(out.fail(text.line + 1, Fault::new(format!("expected a GML key, found {}", show(&key))))),
        }
        let line = text.line + 1;
        match next_token(text, out, &mut value)? {
            Token::Open => {
                depth += 1;
                match (depth, key.as_str()) {
                    (1, "graph") if graphs > 0 => {
                        return Err(
                            out.fail(line, Fault::new("found a second graph").help("save each graph in its own file"))
                        );
                    }
                    (1, name) => (in_graph, graphs) = (name == "graph", graphs + usize::from(name == "graph")),
                    (2, "node") if in_graph => item = Item::Node { line, attributes: Vec::new() },
                    (2, "edge") if in_graph => {
                        let mut edge = Edge::default();
                        edge.line = line;
                        item = Item::Edge(edge);
                    }
                    _ if depth > MAX_DEPTH => return Err(out.fail(line, nodes::too_deep())),
                    _ => {}
                }
            }
            Token::Word | Token::Quoted if depth == 2 => match (&mut item, key.as_str()) {
                (Item::Node { attributes, .. }, _) if attributes.len() < MAX_ATTRIBUTES => {
                    attributes.push((key.clone(), unescape(&value).into()));
                }
                (Item::Edge(edge), "source") => edge.source = unescape(&value).into(),
                (Item::Edge(edge), "target") => edge.target = unescape(&value).into(),
                (Item::Edge(edge), _) => edge.set(&key, &value),
                _ => {}
            },
            Token::Word | Token::Quoted => {}
            Token::Close => return Err(out.fail(line, Fault::new(format!("the key {} has no value", show(&key))))),
            Token::End => return Err(out.fail(line, Fault::truncated(format_args!("{} has no value", show(&key))))),
        }
    }
}

fn declare(nodes: &mut Nodes, attributes: &[(String, String)]) -> Result<(), Fault> {
    let node = nodes.declare(attributes.iter().find(|(key, _)| key == "id").map_or("", |(_, id)| id))?;
    attributes.iter().filter(|(key, _)| key != "id").for_each(|(key, value)| nodes.set(node, key, value));
    Ok(())
}

/// Resolves entities such as `&amp;` and `&#233;`. Text with a bare `&` stays as written.
fn unescape(value: &str) -> Cow<'_, str> {
    quick_xml::escape::unescape(value).unwrap_or(Cow::Borrowed(value))
}

/// Consumes a token, and leaves its text in `word`.
fn next_token(text: &mut Text, out: &mut Output, word: &mut String) -> Flow<Token> {
    word.clear();
    loop {
        let blanks = text.bytes().iter().take_while(|&&byte| byte.is_ascii_whitespace() || byte == 0x1a).count();
        text.consume(blanks);
        match text.bytes().first().copied() {
            None if text.fill(out)? => {}
            None => return Ok(Token::End),
            Some(b'#') => drop(text.next_line(out)?),
            Some(bracket @ (b'[' | b']')) => {
                text.consume(1);
                word.push(char::from(bracket));
                return Ok(if bracket == b'[' { Token::Open } else { Token::Close });
            }
            Some(b'"') => {
                let line = text.line + 1;
                text.consume(1);
                if !take_until(text, out, word, |byte| byte == b'"')? {
                    return Err(out.fail(line, Fault::truncated("a string is still open")));
                }
                text.consume(1);
                return Ok(Token::Quoted);
            }
            Some(_) => {
                take_until(text, out, word, |byte| byte.is_ascii_whitespace() || matches!(byte, b'[' | b']' | b'"'))?;
                return Ok(Token::Word);
            }
        }
    }
}

/// Moves text into `word` up to an ASCII byte that `stops`. Returns false if the input ends first.
fn take_until(text: &mut Text, out: &mut Output, word: &mut String, stops: impl Fn(u8) -> bool) -> Flow<bool> {
    loop {
        let stop = text.bytes().iter().position(|&byte| stops(byte));
        let length = stop.unwrap_or(text.bytes().len());
        word.push_str(&text.rest()[..length]);
        text.consume(length);
        if word.len() > MAX_LINE {
            return Err(out.fail(text.line + 1, Fault::new(format!("a value is longer than {} MiB", MAX_LINE >> 20))));
        }
        if stop.is_some() || !text.fill(out)? {
            return Ok(stop.is_some());
        }
    }
}
