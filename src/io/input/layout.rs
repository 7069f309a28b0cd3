//! Gives a table's columns their roles, and turns a record into a row.

use super::dates::Calendar;
use super::fields::{self, Cells, Separator};
use super::header::{self, Shape};
use super::output::{Extras, Fault, show, show_all};
use super::values::{self, Numbers, RowKey};
use super::{Column, ReadOptions};
use crate::model::chunk::{Chunk, NO_TIME};
use crate::model::update::Op;

/// The cells of a comment that are searched for the names of a header.
const MAX_NAMES: usize = 64;

/// Where a value lies in a record.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Slot {
    /// From 0.
    Cell(usize),
    /// In the networkx dict.
    Key(String),
}

pub(super) struct Layout {
    pub separator: Separator,
    pub ends: [usize; 2],
    pub time: Option<Slot>,
    pub op: Option<Slot>,
    pub weight: Option<Slot>,
    /// The columns of the row's key.
    pub key: Vec<Slot>,
    pub numbers: Numbers,
    /// Whether a leading `+` or `-` stands outside the columns.
    pub signs: bool,
    /// Whether the two columns number different vertices, as in a bipartite KONECT file.
    pub two_mode: bool,
    /// The header's line, which recurs where files were joined.
    pub header: Option<String>,
    /// A line without a tab is split at spaces if it has at most this many words. Zero where ids hold spaces.
    loose_words: usize,
    /// Whether rows without ends describe nodes, as in an export of Neo4j.
    node_rows: bool,
    /// The column of the ids in such rows.
    pub node_id: Option<usize>,
    marked_rows: bool,
    /// The cells of the header, or else of the first row. `None` if there is neither.
    width: Option<usize>,
}

impl Layout {
    pub fn new(shape: &Shape, options: &ReadOptions) -> Result<Self, Fault> {
        let names = &shape.names;
        let slot = |column: &Option<Column>, flag: &str, in_dict: bool| match column {
            None => Ok(None),
            Some(Column::Position(position)) => Ok(Some(Slot::Cell(position.saturating_sub(1)))),
            Some(Column::Name(name)) => match header::find(names, name) {
                Some(index) => Ok(Some(Slot::Cell(index))),
                None if in_dict => Ok(Some(Slot::Key(name.clone()))),
                None if names.is_empty() => Err(Fault::new(format!("found no header with a column {}", show(name)))
                    .help(format!("give {flag} a position from 1 instead"))),
                None => Err(Fault::new(format!("there is no column {}", show(name)))
                    .help(format!("{flag} takes a position from 1, or one of {}", show_all(names)))),
            },
        };
        let source = slot(&options.source_col, "--source-col", false)?;
        let target = slot(&options.target_col, "--target-col", false)?;
        let time = slot(&options.time_col, "--time-col", shape.dicts)?;
        let weight = slot(&options.weight_col, "--weight-col", shape.dicts)?;
        let named_op = slot(&options.op_col, "--op-col", shape.dicts)?;
        let key = options
            .key_col
            .iter()
            .filter_map(|column| slot(&Some(column.clone()), "--key-col", shape.dicts).transpose());
        let key = key.collect::<Result<Vec<_>, _>>()?;

        let usual = header::find_ends(names);
        let taken = |index: usize| [&source, &target, &time, &weight].contains(&&Some(Slot::Cell(index)));
        let usual_op = header::find(names, "op").or(shape.sign_column.then_some(0)).filter(|&index| !taken(index));
        let op = named_op.or(usual_op.map(Slot::Cell));
        let indexed = header::has_index(names);
        let free = |side: usize| {
            let usual = usual.into_iter().flat_map(move |ends| [ends[side], ends[1 - side]]);
            // A key of several columns often holds the ends.
            let others = (usize::from(indexed)..).filter(|&index| key != [Slot::Cell(index)]);
            usual.chain(others.skip_while(|&index| shape.is_vacant(index)))
        };
        let end = |side: usize, named: &Option<Slot>, other: Option<usize>| match named {
            Some(Slot::Cell(index)) => *index,
            _ => free(side)
                .find(|&index| !taken(index) && op != Some(Slot::Cell(index)) && Some(index) != other)
                .unwrap_or(0),
        };
        let first = end(0, &source, None);
        let ends = [first, end(1, &target, Some(first))];
        if ends[0] == ends[1] {
            return Err(Fault::new("--source-col and --target-col name the same column"));
        }

        let spaced =
            shape.rows.iter().any(|row| row.cells.len() > 1 && row.cells.iter().any(|cell| cell.contains(' ')));
        let loose = shape.separator == Separator::TAB && options.separator.is_none() && !spaced;
        let node_rows = names.get(ends[0]).is_some_and(|name| name == "_start");
        let first_width = shape.rows.first().map(|row| row.cells.len());
        Ok(Self {
            separator: shape.separator,
            ends,
            numbers: options.numbers_between(shape.separator),
            signs: op != Some(Slot::Cell(0)),
            two_mode: false,
            header: shape.header.clone(),
            loose_words: if loose { shape.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0) } else { 0 },
            node_rows,
            node_id: names.iter().position(|name| node_rows && name == "_id"),
            marked_rows: shape.admits_marked_rows(),
            width: if names.is_empty() { first_width } else { Some(names.len()) },
            time,
            op,
            weight,
            key,
        })
    }

    /// Whether a column has a role.
    pub fn uses(&self, column: usize) -> bool {
        self.ends.contains(&column) || self.other_roles().any(|slot| *slot == Slot::Cell(column))
    }

    /// Where the values lie that are read beside the ends.
    pub fn other_roles(&self) -> impl Iterator<Item = &Slot> {
        [&self.time, &self.op, &self.weight].into_iter().flatten().chain(&self.key)
    }

    /// Whether a line that starts with `#` or `%` is a row all the same, as in a network of hashtags.
    pub fn is_marked_row(&self, line: &str) -> bool {
        self.marked_rows && header::is_marked_row(line, self.separator)
    }

    /// Whether a comment has the form of a row, so that the user should hear of it.
    pub fn resembles_row(&self, comment: &str, cells: &mut Cells) -> bool {
        let Some(width) = self.width else {
            let separators = header::USUAL_SEPARATORS.into_iter().chain([Separator::Blanks]);
            return separators.into_iter().any(|separator| header::is_marked_row(comment, separator));
        };
        (self.marked_rows || header::is_marked_row(comment, self.separator))
            && cells.split(comment, self.separator).is_ok()
            && cells.len() == width
            && self.ends.iter().all(|&end| !cells.get(end).is_empty())
            && header::find_ends(&cells.iter().take(MAX_NAMES).collect::<Vec<_>>()).is_none()
    }

    /// Appends a record's row to the chunk, unless the record is empty.
    pub fn parse(&self, record: &str, cells: &mut Cells, calendar: &Calendar, chunk: &mut Chunk) -> Result<(), Fault> {
        if record.contains('\0') {
            return Err(Fault::not_text());
        }
        if self.header.as_deref() == Some(record) {
            return Ok(());
        }
        let (delete, unsigned) = if self.signs { fields::strip_sign(record, self.separator) } else { (false, record) };
        let (columns, dict) = fields::strip_dict(unsigned);
        let loose = self.loose_words > 0
            && !columns.contains('\t')
            && columns.split_ascii_whitespace().count() <= self.loose_words;
        cells.split(columns, if loose { Separator::Blanks } else { self.separator })?;
        let [source, target] = self.ends.map(|index| cells.get(index));
        if cells.all_empty() && unsigned.len() == record.len()
            || self.node_rows && source.is_empty() && target.is_empty()
        {
            return Ok(());
        }
        let value = |slot: &Slot| match slot {
            Slot::Cell(index) => cells.get(*index),
            Slot::Key(key) => dict.and_then(|dict| fields::dict_value(dict, key)).unwrap_or_default(),
        };
        if (source.is_empty() || target.is_empty()) && !self.may_lack_end(source, delete, value) {
            let found = if source.is_empty() && target.is_empty() { "none in" } else { "one:" };
            return Err(Fault::new(format!("expected two vertex ids, found {found} {}", show(record))));
        }
        if self.two_mode {
            let ids = [("r", source), ("c", target)]
                .map(|(side, id)| if id.is_empty() { id.into() } else { [side, id].concat() });
            self.push([&ids[0], &ids[1]], delete, calendar, value, chunk)
        } else {
            self.push([source, target], delete, calendar, value, chunk)
        }
    }

    /// Whether a row with this `source` clears that vertex, or is a deletion that its key alone describes.
    pub fn may_lack_end<'a>(&self, source: &str, signed: bool, value: impl Fn(&Slot) -> &'a str) -> bool {
        match self.operation(signed, value) {
            Ok(Op::Delete) => !self.key.is_empty(),
            Ok(Op::Clear) => !source.is_empty(),
            _ => false,
        }
    }

    /// What a row does. It is `signed` if it starts with a minus.
    #[inline]
    fn operation<'a>(&self, signed: bool, value: impl Fn(&Slot) -> &'a str) -> Result<Op, Fault> {
        let op = self.op.as_ref().map_or(Ok(Op::Insert), |slot| values::operation(value(slot)))?;
        Ok(if signed && op.inserts() { Op::Delete } else { op })
    }

    /// Appends a row with these ends, and with the other values that `value` gives.
    pub fn push<'a>(
        &self,
        ends: [&str; 2],
        signed: bool,
        calendar: &Calendar,
        value: impl Fn(&Slot) -> &'a str,
        chunk: &mut Chunk,
    ) -> Result<(), Fault> {
        let (extras, mut key) = (self.extras(signed, calendar, &value)?, RowKey::default());
        // A clearing concerns all rows of its edge, whatever their keys.
        self.key.iter().filter(|_| extras.op != Op::Clear).try_for_each(|slot| key.push(value(slot)))?;
        let ends = if extras.op.deletes() && ends.contains(&"") { [""; 2] } else { ends };
        extras.push_keyed(ends, key.finish().as_deref(), chunk);
        Ok(())
    }

    #[inline]
    pub fn extras<'a>(
        &self,
        signed: bool,
        calendar: &Calendar,
        value: impl Fn(&Slot) -> &'a str,
    ) -> Result<Extras, Fault> {
        let op = self.operation(signed, &value)?;
        let time = |slot| match value(slot) {
            "" if op.deletes() && !self.key.is_empty() => Ok(NO_TIME),
            text => self.numbers.time(text, calendar),
        };
        let time = self.time.as_ref().map(time).transpose()?;
        let Some(text) = self.weight.as_ref().map(value) else { return Ok(Extras { op, time, weight: None }) };
        let (op, weight) =
            if op.inserts() { (op, self.numbers.weight(text)?) } else { self.numbers.unneeded_weight(op, text) };
        Ok(Extras { op, time, weight: Some(weight) })
    }

    /// Says how the table is read, for the user to check.
    pub fn describe(&self, shape: &Shape) -> String {
        let header = match (&shape.header, shape.titles) {
            (None, _) if shape.names.is_empty() => "no header".into(),
            (None, _) => "header in a comment".into(),
            (Some(_), _) if shape.names.is_empty() => format!("a title up to line {}", shape.preamble),
            (Some(_), 0) => format!("header on line {}", shape.preamble),
            (Some(_), _) => format!("header on line {} below a title", shape.preamble),
        };
        let modes = if self.two_mode { "; bipartite, so ids start with r and c" } else { "" };
        format!("edge list, {}, {header}; {}{modes}", self.separator, self.describe_roles(shape))
    }

    pub fn describe_roles(&self, shape: &Shape) -> String {
        let [source, target] = self.ends.map(|index| Some(Slot::Cell(index)));
        let roles = [
            ("source", &source),
            ("target", &target),
            ("time", &self.time),
            ("op", &self.op),
            ("weight", &self.weight),
        ];
        let roles = roles.into_iter().filter_map(|(role, slot)| Some((role, slot.as_ref()?)));
        let roles = roles.chain(self.key.iter().map(|slot| ("key", slot))).map(|(role, slot)| match slot {
            Slot::Key(key) => format!("{role} {}", show(key)),
            Slot::Cell(index) => match shape.names.get(*index) {
                Some(name) => format!("{role} {}", show(name)),
                None => format!("{role} in column {}", index + 1),
            },
        });
        roles.collect::<Vec<_>>().join(", ")
    }
}
