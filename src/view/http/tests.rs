use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::mpsc::{Sender, channel};

use axum::body::Body;

use super::connection::MOST_HEAD_BYTES;
use super::*;
use crate::view::ViewState;
use crate::view::fixtures::{exchange, get};

fn server() -> SocketAddr {
    ViewState::new(String::new()).serve("0").unwrap()
}

fn server_for(clients: Clients, token: Option<Token>, routes: Vec<Route>) -> SocketAddr {
    let server = Server::listen("0", clients, token).unwrap();
    server.open(routes);
    server.address
}

#[test]
fn a_bare_port_means_loopback_and_nonsense_is_a_bad_setting() {
    let board = ViewState::new(String::new());
    for address in ["0", ":0", "127.0.0.1:0"] {
        assert!(board.serve(address).unwrap().ip().is_loopback());
    }
    for address in ["", ":", "70000", "localhost", "127.0.0.1:http"] {
        assert!(matches!(board.serve(address), Err(Error::Settings(_))), "{address}");
    }
    assert!(matches!(board.serve(&server().to_string()), Err(Error::Io { .. })));
}

#[test]
fn loopback_refuses_foreign_host_names() {
    let address = server();
    let status = |host| exchange(address, &format!("GET /health HTTP/1.1\r\nhOsT: {host}\r\n\r\n")).status;
    for host in ["localhost", "LOCALHOST:80", "127.0.0.1:9", "[::1]", "[::1]:8080"] {
        assert_eq!(status(host), 200, "{host}");
    }
    for host in ["other.test", "localhost.other.test:80", "127.0.0.1.other.test", ""] {
        assert_eq!(status(host), 403, "{host}");
    }
    let request = axum::extract::Request::builder().header("host", "other.test").body(Body::empty()).unwrap();
    assert!(Guards { is_local: false, token: None }.refusal(&request).is_none());
}

#[test]
fn only_short_well_formed_reads_are_answered() {
    let address = server();
    let posted = exchange(address, "POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\nhi");
    assert!(posted.status == 405 && posted.head.contains("Allow: GET,HEAD") && posted.json()["error"].is_string());
    assert_eq!(exchange(address, "nonsense\n\n").status, 400);
    assert_eq!(exchange(address, "GET /health HTTP/1.0\n\n").status, 200);
    assert_eq!(get(address, &"/".repeat(MOST_HEAD_BYTES)).status, 431);
    let reply = exchange(address, "HEAD / HTTP/1.1\r\n\r\n");
    assert_eq!((reply.status, reply.body.as_str()), (200, ""));
    assert!(reply.head.contains("Content-Security-Policy: default-src 'none'"));
    for query in ["?epoch=3", "?x", "?unless=1&unless=1"] {
        assert_eq!(get(address, &format!("/api/view{query}")).status, 400, "{query}");
    }
}

#[test]
fn a_token_guards_all_but_the_health_and_the_page_comes_without_data() {
    let address = server_for(Clients::VIEWERS, Some(Token::new(b"made-up")), ViewState::new("private".into()).routes());
    let ask = |path, shown| exchange(address, &format!("GET {path} HTTP/1.1\r\nAuthorization: {shown}\r\n\r\n"));
    for (shown, status) in [("Bearer made-up", 200), ("bearer made-up", 200), ("Bearer made", 401), ("made-up", 401)] {
        assert_eq!(ask("/api/view", shown).status, status, "{shown}");
    }
    assert_eq!(["/health", "/metrics", "/nowhere"].map(|path| get(address, path).status), [200, 401, 401]);
    let page = get(address, "/");
    assert!(page.status == 401 && page.head.contains("Www-Authenticate: Bearer") && page.head.contains("text/html"));
    assert_eq!(crate::view::page::data_in(&page.body), Some(serde_json::Value::Null));
}

#[test]
fn a_server_is_busy_until_it_is_opened() {
    let server = Server::listen("0", Clients::VIEWERS, None).unwrap();
    assert_eq!(get(server.address, "/openapi.json").status, 503);
    server.open(Vec::new());
    assert_eq!(get(server.address, "/openapi.json").status, 200);
}

#[test]
fn silent_clients_hold_up_nobody_until_they_fill_the_bound() {
    let address = server_for(Clients { connections: 3, ..Clients::PROGRAMS }, None, Vec::new());
    let mut clients = [(); 3].map(|()| TcpStream::connect(address).unwrap());
    let turned_away = io::read_to_string(TcpStream::connect(address).unwrap()).unwrap();
    assert!(turned_away.starts_with("HTTP/1.1 503") && turned_away.split_once("\r\n\r\n").unwrap().1.len() == 33);
    clients[2].write_all(b"GET /openapi.json HTTP/1.0\r\n\r\n").unwrap();
    assert!(io::read_to_string(&clients[2]).unwrap().starts_with("HTTP/1.0 200"));
}

#[test]
fn clients_that_do_not_send_or_do_not_read_are_dropped() {
    struct Farewell(Sender<()>);

    impl Drop for Farewell {
        fn drop(&mut self) {
            let _ = self.0.send(());
        }
    }

    let (farewell, dropped) = channel();
    let endless = Route::get("/", "", move |_| {
        let farewell = Farewell(farewell.clone());
        let pieces = std::iter::repeat_with(move || {
            let _held = &farewell;
            io::Result::Ok(vec![0; 1 << 16])
        });
        Ok(reply(JSON, Body::from_stream(futures_util::stream::iter(pieces))))
    });
    let moment = Duration::from_millis(10);
    let address = server_for(Clients { head_time: moment, ..Clients::PROGRAMS }, None, Vec::new());
    assert_eq!(TcpStream::connect(address).unwrap().read(&mut [0]).unwrap(), 0);

    let address = server_for(Clients { answer_time: moment, ..Clients::PROGRAMS }, None, vec![endless]);
    let mut client = TcpStream::connect(address).unwrap();
    client.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    dropped.recv().unwrap();
}
