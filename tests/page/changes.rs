//! Alerts, events, and what has become of a community.

use crate::browser::Browser;
use crate::common;
use crate::runs::{Served, deleted, merger, report, team, teams};

/// The page of a run in which the teams are born, and then two of them merge.
fn assert_tells_of_the_merger(page: &mut Browser) {
    let sentence = "and 7 others merged from community 2 into 1 (bob";
    page.sees("#alerts", sentence);
    page.until("$('#alerts').getBoundingClientRect().top < $('#map').getBoundingClientRect().top");
    page.sees("#events .row", sentence);
    page.sees("#events .row", "<img/src=x>");
    page.click("#events .row");
    for words in ["12 → 22 members", "10 → 0 members", "10 moved from 2 to 1: <img/src=x>0"] {
        page.sees("#events .particulars", words);
    }
    let address = page.address();
    page.new_tab(&address);
    page.click("#events [id$=part-2]");
    page.sees("#community-news", "it merged into Community 1");
    page.sees("#community-title", "<img/src=x>");
    page.sees("#history", "formed community 2");
    page.click("#events [id$=move-0-3]");
    page.sees("#answer", "<img/src=x>3 is in Community 1");
}

#[test]
#[ignore = "needs Chromium"]
fn an_event_opens_to_its_parts_and_to_who_moved() {
    let folder = common::folder_with(&[("graph.txt", &format!("{}#commit\n{}", teams(), merger()))]);
    let mut page = Browser::open(&report(&folder, "run graph.txt --resolution 1 --alert-after 1"));
    assert_tells_of_the_merger(&mut page);
    let mut run = Served::piped("127.0.0.1:0");
    run.commit(&teams());
    run.commit(&merger());
    page.new_tab(&run.url());
    assert_tells_of_the_merger(&mut page);
}

#[test]
#[ignore = "needs Chromium"]
fn a_watched_community_that_ends_says_where_it_went() {
    let (mut run, mut page) = Served::watched(&teams());
    page.click("#row-2");
    page.sees("#members", "<img/src=x>0");
    run.commit(&merger());
    page.sees("#community-news", "it merged into Community 1");
    page.sees("#members", "<img/src=x>0");
    page.sees("#history .row", "merged from community 2");
    page.click("#fate-1");
    page.sees("#community-figures", "Members22");
    page.click("#row-0");
    page.sees("#community-title", "Ann");
    run.commit(&deleted(&(team("Ann", 0..24) + "Ann0 bob0\n")));
    page.sees("#community-news", "it dissolved. 24 members left");
}

/// The page of a run with the teams, twelve more births, and then the merger.
fn assert_filters_and_turns(page: &mut Browser) {
    page.sees("#events-pager", "1–10 of 16");
    page.focus("#events-kind");
    page.press("ArrowDown");
    page.sees("#events-pager", "1–10 of 15");
    page.fill("#events-of", "2");
    page.press("Enter");
    page.until("$('#events').children.length === 1 && $('#events').textContent.includes('formed community 2')");
    page.value("history.go(-2)");
    page.until("$('#events-kind').value === '' && $('#events-of').value === ''");
    page.sees("#events-pager", "1–10 of 16");
    page.click("#events-next");
    page.sees("#events-pager", "11–16 of 16");
}

#[test]
#[ignore = "needs Chromium"]
fn events_have_a_filter_and_pages_that_newer_ones_do_not_push_away() {
    let others: String = (0..12).map(|at| team(&format!("t{at}-"), 0..8)).collect();
    let updates = format!("{}#commit\n{others}#commit\n{}", teams(), merger());
    let folder = common::folder_with(&[("graph.txt", &updates)]);
    assert_filters_and_turns(&mut Browser::open(&report(&folder, "run graph.txt --resolution 1")));

    let (mut run, mut page) = Served::watched(&updates);
    assert_filters_and_turns(&mut page);
    let read = page.text("#events");
    run.commit(&team("late", 0..20));
    page.sees("#events-newer", "1 newer");
    assert_eq!(page.text("#events"), read);
    page.click("#events-newer");
    page.sees("#events .row", "late");
}
