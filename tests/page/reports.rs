//! What the page draws, and how a reader gets about in it.

use crate::browser::Browser;
use crate::common;
use crate::runs::{Served, report, team, teams};

const LOOK_UP: &str = "#vertex=%3Cimg/src=x%3E";

/// Two cliques joined by one edge. Two of the ids would be markup if the page did not treat them as text.
fn graph() -> String {
    let id = |vertex| match vertex {
        1 => "<img/src=x>".to_owned(),
        2 => "</script><img/src=y>".to_owned(),
        _ => format!("v{vertex}"),
    };
    let pairs = (0..24).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|(a, b)| a / 12 == b / 12);
    pairs.chain([(0, 12)]).map(|(a, b)| format!("{} {}\n", id(a), id(b))).collect()
}

fn assert_shows_the_graph(url: &str, status: &str) {
    let mut page = Browser::open(&format!("{url}{LOOK_UP}"));
    page.sees("#status", status);
    page.sees("#answer", "<img/src=x> is in Community");
    page.holds(&[
        "<dt>Communities</dt><dd>2</dd>",
        "class=\"band\"",
        "class=\"root\"",
        "id=\"disc-0\"",
        "id=\"disc-1\"",
        "class=\"link lit\"",
        "<dt>Edges inside</dt><dd>66</dd>",
        "<span class=\"id\">v0</span>",
        ">11 of 12<",
        "It has edges to 1 other.",
        "class=\"cell\"",
        "&lt;/script&gt;&lt;img/src=y&gt;",
    ]);
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_draws_the_run_and_shows_ids_as_text() {
    let folder = common::folder_with(&[("graph.txt", &graph())]);
    assert_shows_the_graph(&report(&folder, "run graph.txt"), "Report");
}

#[test]
#[ignore = "needs Chromium"]
fn the_live_page_draws_the_run_and_shows_ids_as_text() {
    let mut run = Served::piped("127.0.0.1:0");
    run.commit(&graph());
    assert_shows_the_graph(&run.url(), "Live");
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_says_what_can_be_trusted_and_who_is_shared() {
    let torn = (13..20).map(|other| format!("<img/src=x> v{other}\n")).collect::<String>();
    let grid = common::lines(&common::shapes::Shape::grid(30).edges, "");
    let folder = common::folder_with(&[("cliques.txt", &(graph() + &torn)), ("grid.txt", &grid)]);
    let mut page = Browser::open(&(report(&folder, "run cliques.txt --stability 8 --resolution 1") + LOOK_UP));
    page.holds(&[
        "is no probability",
        "of 8 resampled graphs",
        "It is also tied to",
        "1 member with",
        "class=\"chip id\" id=\"shared-",
        "class=\"rating stable\"",
    ]);
    page.new_tab(&report(&folder, "run grid.txt --stability 8"));
    page.holds(&["Most cuts are arbitrary", "class=\"community arbitrary"]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_community_opens_with_its_history_and_its_groups_which_keys_open_in_turn() {
    let folder = tempfile::tempdir().unwrap();
    let url = report(&folder, "demo --story tags --communities groups.tsv");
    let table = std::fs::read_to_string(folder.path().join("groups.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    let community = &rows[1];
    let groups: Vec<_> = rows.iter().filter(|row| row[1] == community[0]).collect();
    assert!(groups.len() > 1);

    let mut page = Browser::open(&format!("{url}#community={}", community[0]));
    page.holds(&[&format!("id=\"disc-{}\" class=\"community selected\"", community[0]), "Its members over time\""]);
    for group in &groups {
        page.holds(&[&format!("Group {}, {} members", group[0], group[2])]);
    }
    page.focus("#neighbours > :last-child");
    page.press("Tab");
    while page.value("document.activeElement.closest('#shared') !== null") == true {
        page.press("Tab");
    }
    page.until(&format!("document.activeElement.id === 'tile-{}'", groups[0][0]));
    page.press("ArrowRight");
    page.until(&format!("document.activeElement.matches('.tile:not(#tile-{})')", groups[0][0]));
    page.press("ArrowLeft");
    page.press("Enter");
    page.holds(&[&format!("id=\"step-{}\"", community[0]), &format!("<dt>Edges inside</dt><dd>{}</dd>", groups[0][3])]);
    page.until("document.activeElement.id === 'community'");

    page.focus("#sizes svg");
    page.press("ArrowLeft");
    page.sees("#tip", "All vertices");
}

#[test]
#[ignore = "needs Chromium"]
fn the_embedding_shows_where_it_tells_the_communities_apart() {
    let folder = common::folder_with(&[("graph.txt", &common::lines(&common::planted(1200, 3, 12.0, 0.9, 1), ""))]);
    let mut page = Browser::open(&report(&folder, "run graph.txt"));
    page.holds(&["class=\"point\""]);
    // Small pieces of those three groups, which the eigenvectors know nothing of.
    page.new_tab(&report(&folder, "run graph.txt --resolution 30"));
    page.until("$('.community') && $('#embedding-part').hidden && !$('.point')");
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_stays_small_with_fifty_thousand_communities() {
    let triangles: Vec<_> = (0..50_000).flat_map(|at| common::clique(3 * at..3 * at + 3)).collect();
    let folder = common::folder_with(&[("graph.txt", &common::lines(&triangles, ""))]);
    let mut page = Browser::open(&format!("{}#vertex=149999", report(&folder, "run graph.txt --resolution 1")));
    // A community without a disc opens too.
    page.holds(&["the 300 largest of 50,000", "1–50 of 50,000", "<span class=\"id\">149998</span>"]);
    page.until("document.querySelectorAll('*').length < 5000");
}

#[test]
#[ignore = "needs Chromium"]
fn keys_reach_the_map_and_a_line_explains_why_there_are_no_groups() {
    let folder = common::folder_with(&[("graph.txt", &teams())]);
    let mut page = Browser::open(&report(&folder, "run graph.txt --resolution 1 --levels"));
    page.sees("#levels-note", "no division of it beats chance");
    for key in ["Tab", "ArrowDown", "Enter"] {
        page.press(key);
    }
    page.sees("#community-title", "bob0");
    page.press("/");
    page.until("document.activeElement.id === 'query'");
}

#[test]
#[ignore = "needs Chromium"]
fn back_undoes_a_step_and_a_copied_address_opens_the_same_view() {
    let folder = common::folder_with(&[("graph.txt", &teams())]);
    let mut page = Browser::open(&report(&folder, "run graph.txt --resolution 1"));
    page.sees("#community-title", "Ann0");
    page.click("#disc-1");
    page.sees("#community-title", "bob0");
    page.click("#members-next");
    page.sees("#members-pager", "11–12 of 12");
    let (address, members) = (page.address(), page.text("#members"));
    page.value("history.back()");
    page.sees("#members-pager", "1–10 of 12");
    page.value("history.back()");
    page.sees("#community-title", "Ann0");
    page.new_tab(&address);
    page.sees("#members", &members);
}

#[test]
#[ignore = "needs Chromium"]
fn a_report_finds_the_members_that_it_lists_when_it_cannot_hold_all() {
    // These ids pass what a report holds. The last members of the team are the best linked, and so are listed.
    let name = "x".repeat(20_000);
    let ring: String = (0..500).map(|at| format!("{name}{at} {name}{}\n", (at + 1) % 500)).collect();
    let folder = common::folder_with(&[("graph.txt", &(ring + &team(&name, 490..500)))]);
    let mut page = Browser::open(&report(&folder, "run graph.txt --groups 1"));
    page.sees("#answer", "of 500 vertices");
    page.click("#member-4");
    page.sees("#answer", "is in Community 0");
    page.fill("#query", &format!("{}494", name.to_uppercase()));
    page.sees("#suggestions", "x494");
}
