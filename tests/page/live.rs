//! The page while its run goes on, stops, or gives way to another.

use std::io::Write;
use std::net::TcpStream;

use crate::browser::Browser;
use crate::common;
use crate::runs::{PIPED, Served, deleted, links, merger, team, teams};

#[test]
#[ignore = "needs Chromium"]
fn a_run_that_waits_for_its_batch_shows_the_updates_so_far() {
    let mut run = Served::piped("127.0.0.1:0");
    let mut page = Browser::open(&run.url());
    run.process.write("a b\nb c\n");
    page.sees("#received", "2 updates received");
    run.commit("c a\n");
    page.sees("#figures", "after 3 updates");
    page.until("$('#received').textContent === ''");
}

#[test]
#[ignore = "needs Chromium"]
fn a_search_suggests_in_any_case_and_its_answer_stays_in_view_and_current() {
    let (mut run, mut page) = Served::watched(&teams());
    page.sees("#community-title", "Ann0");
    page.fill("#query", "aNN");
    page.sees("#suggestions", "and 16 more");
    page.fill("#query", "<IMG");
    page.sees("#suggestions .row", "<img/src=x>0");
    for key in ["ArrowDown", "ArrowDown", "Enter"] {
        page.press(key);
    }
    page.sees("#answer", "<img/src=x>1 is in Community 2");
    page.sees("#community-title", "Community 2");
    page.until(
        "$('#answer').getBoundingClientRect().top > 0 && $('#answer').getBoundingClientRect().bottom <= innerHeight",
    );
    run.commit(&merger());
    page.sees("#answer", "<img/src=x>1 is in Community 1");
    page.fill("#query", "BOB1");
    page.press("Enter");
    page.sees("#answer", "bob1 is in Community 1");
}

#[test]
#[ignore = "needs Chromium"]
fn what_is_being_read_stays() {
    let (mut run, mut page) = Served::watched(&teams());
    page.sees("#community-title", "Ann0");
    run.commit(&(merger() + &links(("bob", 0..12), ("cy", 0..4))));
    page.sees("#list .row", "bob0");
    page.sees("#history", "formed community 0");
    page.sees("#community-title", "Ann0");

    page.click("#members-next");
    page.sees("#members-pager", "11–20 of 24");
    page.click("#members-next");
    page.sees("#members-pager", "21–24 of 24");
    run.commit(&deleted(&(team("Ann", 18..24) + &links(("Ann", 0..18), ("Ann", 18..24)))));
    page.sees("#members-pager", "11–18 of 18");

    let members = page.text("#members");
    drop(run);
    page.sees("#status", "Disconnected");
    page.click("#row-1");
    page.sees("#community-news", "The server does not answer");
    page.sees("#members", &members);
}

#[test]
#[ignore = "needs Chromium"]
fn a_rerun_on_the_same_port_takes_over_the_page() {
    let (run, mut page) = Served::watched(&teams());
    page.click("#row-2");
    page.sees("#community-title", "Community 2");
    let place = run.place.clone();
    drop(run);
    // With as many epochs as the first, so that only the run's identity tells them apart.
    let mut rerun = Served::piped(&place);
    rerun.commit(&(team("cy", 0..14) + &team("dee", 0..9)));
    page.sees("#map", "cy0");
    page.sees("#members", "cy0");
    page.until("!$('main').textContent.includes('Ann')");
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_asks_for_the_token_once() {
    let mut command = common::ihara(&std::env::temp_dir(), &format!("{PIPED} 127.0.0.1:0"));
    let mut run = Served::start(command.env("IHARA_TOKEN", "made-up-token"));
    run.commit(&teams());
    let mut page = Browser::open(&run.url());
    page.fill("#token", "another");
    page.press("Enter");
    page.sees("#login-note", "refused");
    page.until("!document.body.innerHTML.includes('Ann0')");
    page.fill("#token", "made-up-token");
    page.press("Enter");
    page.sees("#members", "Ann0");
    assert!(!page.address().contains("made-up"));
    page.value("window.isOld = true; location.reload()");
    page.until("!window.isOld && $('#members').textContent.includes('Ann0') && $('#login').hidden");
}

/// Returns once the service has made an epoch of the updates.
fn post(service: &Served, updates: &str) {
    let mut stream = TcpStream::connect(&service.place).unwrap();
    write!(stream, "POST /api/updates HTTP/1.0\r\nContent-Length: {}\r\n\r\n{updates}", updates.len()).unwrap();
    let answer = std::io::read_to_string(stream).unwrap();
    assert_eq!(answer.split(' ').nth(1), Some("200"), "{answer}");
}

#[test]
#[ignore = "needs Chromium"]
fn a_service_shows_where_a_vertex_has_been_and_keeps_the_view_through_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let serve = |place: &str| {
        let arguments = format!("serve --checkpoint state --resolution 1 --alert-after 1 --listen {place}");
        Served::start(&mut common::ihara(folder.path(), &arguments))
    };
    let service = serve("127.0.0.1:0");
    post(&service, &teams());
    post(&service, &merger());
    let mut page = Browser::open(&format!("{}#vertex=%3Cimg/src=x%3E3&community=0", service.url()));
    page.sees("#answer", "Where it has been:epoch 1Community 1epoch 0Community 2");
    page.value("window.isOld = true");
    let place = service.place.clone();
    drop(service);

    let service = serve(&place);
    page.until("!window.isOld");
    page.sees("#community-title", "Ann0");
    page.sees("#alerts", "merged from community 2");
    post(&service, "{\"op\":\"clear\",\"source\":\"<img/src=x>3\"}\n");
    page.sees("#answer", "is not in the graph");
    page.sees("#answer", "epoch 2left");
    page.click("#stay-0-2");
    page.sees("#community-news", "it merged into Community 1");
}
