//! SASL logins that are cut off or refused.

use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::common::{await_epochs, folder_with};
use crate::harness::{Broker, Watched, eventually, receive, redirect, send};

/// Stands before the mock broker, which has no SASL, and answers the requests of a PLAIN login itself.
struct LoginProxy {
    port: u16,
    /// The logins that are still to be cut off in the middle, and then those to be refused.
    cuts: Arc<AtomicUsize>,
    refusals: Arc<AtomicUsize>,
}

impl LoginProxy {
    fn new(broker: &Broker) -> Self {
        let (listener, upstream) = (TcpListener::bind("127.0.0.1:0").unwrap(), broker.0.bootstrap_servers());
        let proxy =
            Self { port: listener.local_addr().unwrap().port(), cuts: Arc::default(), refusals: Arc::default() };
        let shared = Arc::new(Self { cuts: Arc::clone(&proxy.cuts), refusals: Arc::clone(&proxy.refusals), ..proxy });
        std::thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let (proxy, upstream) = (Arc::clone(&shared), upstream.clone());
                std::thread::spawn(move || proxy.relay(client, TcpStream::connect(upstream)?));
            }
        });
        proxy
    }

    fn relay(&self, mut client: TcpStream, mut broker: TcpStream) -> std::io::Result<()> {
        const API_VERSIONS: u8 = 18;
        const HANDSHAKE: u8 = 17;
        const AUTHENTICATE: u8 = 36;
        let take = |left: &AtomicUsize| {
            left.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1)).is_ok()
        };
        loop {
            let request = receive(&mut client)?;
            let (kind, correlation) = (request[1], &request[4..8]);
            let mut answer = match kind {
                HANDSHAKE if take(&self.cuts) => return Ok(()),
                HANDSHAKE => [correlation, b"\0\0\0\0\0\x01\0\x05PLAIN"].concat(),
                // An error code, a message, and no data.
                AUTHENTICATE if take(&self.refusals) => [correlation, b"\0\x3a\0\x05wrong\0\0\0\0"].concat(),
                AUTHENTICATE => [correlation, &[0; 8]].concat(),
                _ => send(&mut broker, &request).and_then(|()| receive(&mut broker))?,
            };
            if kind == API_VERSIONS && answer[4..6] == [0, 0] {
                // Two more entries at the head of the list, each a request with its lowest and highest version.
                answer[9] += 2;
                answer.splice(10..10, [0, HANDSHAKE, 0, 0, 0, 1, 0, AUTHENTICATE, 0, 0, 0, 0]);
            }
            redirect(&mut answer, broker.peer_addr()?.port(), self.port);
            send(&mut client, &answer)?;
        }
    }
}

#[test]
fn a_login_that_is_cut_off_is_tried_again_and_one_that_is_refused_is_not() {
    let settings =
        "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\nsasl.username=reader\nsasl.password=made-up\n";
    let (broker, folder) = (Broker::new(), folder_with(&[("settings", settings)]));
    let (proxy, out) = (LoginProxy::new(&broker), folder.path().join("out"));
    let arguments =
        format!("run kafka://127.0.0.1:{}/edges --kafka-config settings --batch 1 --output out", proxy.port);
    let mut watched = Watched::start(&folder, &arguments);
    let reconnect = || broker.0.broker_down(1).and_then(|()| broker.0.broker_up(1)).unwrap();
    broker.produce([(0, "a b".into())]);
    await_epochs(&out, 1);

    proxy.cuts.store(3, Ordering::SeqCst);
    reconnect();
    eventually(|| (proxy.cuts.load(Ordering::SeqCst) == 0).then_some(()));
    broker.produce([(0, "b c".into())]);
    await_epochs(&out, 2);

    proxy.refusals.store(usize::MAX, Ordering::SeqCst);
    reconnect();
    assert!(watched.await_note("error: kafka").contains("wrong"));
    assert_eq!(eventually(|| watched.run.child().try_wait().unwrap()).code(), Some(1));
}
