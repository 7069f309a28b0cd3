//! What each path answers.

use axum::http::StatusCode;
use axum::response::IntoResponse;

use super::http::Shape::{self, Flag, List, Number, Object, Optional, OrNull, Text, Whole};
use super::http::{Answer, Parameter, Refusal, Request, Route, json, reply};
use super::{ViewState, metrics, page};

const NO_EPOCH: &str = "no epoch has closed yet";
const NO_GROUP: &str = "no such community or group exists now";

pub(crate) const VERTEX_ID: Parameter = Parameter::new("id", Text, "The vertex").required();
const GROUP_ID: Parameter = Parameter::new("id", Whole, "The community, or a group within one").required();

pub(crate) const MEMBER: Shape = Object(&[
    ("vertex", Text),
    ("community", Whole),
    ("confidence", OrNull(&Number)),
    ("path", Optional(&List(&Whole))),
    ("stability", Optional(&Number)),
    ("memberships", Optional(&List(&Object(&[("community", Whole), ("share", Number)])))),
]);

const EPOCH: Shape = Object(&[
    ("epoch", Whole),
    ("time", OrNull(&Number)),
    ("updates", Whole),
    ("ignored", Whole),
    ("late", Whole),
    ("vertices", Whole),
    ("edges", Whole),
    ("communities", Whole),
    ("sizes", Object(&[])),
    ("modularity", Number),
    ("evidence", Text),
    ("eigenvalues", List(&Number)),
    ("bulk_radius", Number),
    ("solved_at", Whole),
    ("residual", OrNull(&Number)),
    ("converged", Flag),
    ("capped", Flag),
    ("stats", Object(&[("ms", Number), ("matvecs", Whole), ("messages", Whole), ("bytes_sent", Whole)])),
]);

const PROFILE: Shape = Object(&[
    ("community", Whole),
    ("parent", OrNull(&Whole)),
    ("level", Whole),
    ("size", Whole),
    ("inside_edges", Whole),
    ("outside_edges", Whole),
    ("conductance", Number),
    ("top", List(&Text)),
]);

const PROFILES: Shape = Object(&[("epoch", Whole), ("total", Whole), ("offset", Whole), ("profiles", List(&PROFILE))]);

const DETAIL: Shape = Object(&[
    ("epoch", Whole),
    ("community", Whole),
    ("size", Whole),
    ("path", List(&Whole)),
    ("neighbour_count", Whole),
    ("neighbours", List(&Object(&[("community", Whole), ("edges", Whole), ("top", List(&Text))]))),
    ("offset", Whole),
    ("members", List(&Object(&[("vertex", Text), ("inside_edges", Whole), ("degree", Whole)]))),
]);

impl ViewState {
    /// The routes that read this state.
    pub fn routes(&self) -> Vec<Route> {
        let routes = [
            self.route("/", "The page", html).gives_text("text/html"),
            self.route("/health", "Whether the server is ready", health)
                .gives(Object(&[("status", Text), ("epoch", OrNull(&Whole))])),
            self.route("/metrics", "Counters and gauges for Prometheus", counters).gives_text("text/plain"),
            self.route("/api/epoch", "The latest epoch record", epoch).gives(EPOCH).or(404, NO_EPOCH),
            self.route("/api/history", "The timeline, oldest first", |board, _| json(&board.view().history))
                .gives(Object(&[("frames", List(&Object(&[]))), ("events", List(&Object(&[])))])),
            self.route("/api/view", "All that the page draws, in a shape that may change between versions", view)
                .takes(Parameter::new("unless", Whole, "The revision that the client has"))
                .gives(Object(&[("revision", Whole)]))
                .or(204, "nothing has changed since that revision"),
            self.route("/api/vertex", "The community of a vertex", vertex)
                .takes(VERTEX_ID)
                .gives(MEMBER)
                .or(404, "the vertex is not in the graph, or has no community"),
            self.route("/api/community", "The members of a community", community)
                .takes(Parameter::new("id", Whole, "The community").required())
                .paged()
                .gives(Object(&[("community", Whole), ("size", Whole), ("offset", Whole), ("members", List(&MEMBER))]))
                .or(404, "no such community exists now"),
            self.route("/api/profiles", "The profiles of the communities, largest first", profiles)
                .paged()
                .gives(PROFILES)
                .or(404, NO_EPOCH),
            self.route("/api/profile", "A group's profile, neighbours and members", profile)
                .takes(GROUP_ID)
                .paged()
                .gives(DETAIL)
                .or(404, NO_GROUP),
            self.route("/api/levels", "The profiles of the groups at any depth within one", levels)
                .takes(GROUP_ID)
                .paged()
                .gives(PROFILES)
                .or(404, NO_GROUP),
        ];
        routes.into_iter().chain(self.watch_routes()).collect()
    }

    /// A route for `GET` that answers from this state.
    pub(super) fn route(
        &self,
        path: &'static str,
        summary: &'static str,
        answer: fn(&Self, &Request) -> Answer,
    ) -> Route {
        let board = self.clone();
        Route::get(path, summary, move |request| answer(&board, request))
    }
}

fn html(board: &ViewState, _: &Request) -> Answer {
    Ok(reply("text/html; charset=utf-8", page::render(&board.view()).map_err(Refusal::internal)?))
}

fn health(board: &ViewState, _: &Request) -> Answer {
    let status = board.status();
    let epoch = status.latest.map(|summary| summary.epoch);
    json(&serde_json::json!({ "status": if status.finished { "finished" } else { "running" }, "epoch": epoch }))
}

fn counters(board: &ViewState, _: &Request) -> Answer {
    Ok(reply("text/plain; version=0.0.4; charset=utf-8", metrics::render(&board.status(), &board.kafka)))
}

fn epoch(board: &ViewState, _: &Request) -> Answer {
    json(&board.status().latest.ok_or_else(|| Refusal::missing(NO_EPOCH))?)
}

fn view(board: &ViewState, request: &Request) -> Answer {
    if request.number("unless")? == Some(board.status().pulse.revision) {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    json(&board.view())
}

pub(crate) fn vertex(board: &ViewState, request: &Request) -> Answer {
    let member = board.vertex(&request.id::<String>()?);
    json(&member.ok_or_else(|| Refusal::missing("the vertex is not in the graph, or has no community"))?)
}

fn community(board: &ViewState, request: &Request) -> Answer {
    let (id, (offset, limit)) = (request.id()?, request.page()?);
    json(&board.members(id, offset, limit).ok_or_else(|| Refusal::missing("no such community exists now"))?)
}

fn profiles(board: &ViewState, request: &Request) -> Answer {
    let (offset, limit) = request.page()?;
    json(&board.atlas().ok_or_else(|| Refusal::missing(NO_EPOCH))?.communities(offset, limit))
}

fn profile(board: &ViewState, request: &Request) -> Answer {
    let (id, (offset, limit)) = (request.id()?, request.page()?);
    let atlas = board.atlas().ok_or_else(|| Refusal::missing(NO_EPOCH))?;
    json(&atlas.detail(id, offset, limit).ok_or_else(|| Refusal::missing(NO_GROUP))?)
}

fn levels(board: &ViewState, request: &Request) -> Answer {
    let (id, (offset, limit)) = (request.id()?, request.page()?);
    let atlas = board.atlas().ok_or_else(|| Refusal::missing(NO_EPOCH))?;
    json(&atlas.levels(id, offset, limit).ok_or_else(|| Refusal::missing(NO_GROUP))?)
}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use serde_json::json;

    use super::*;
    use crate::Report;
    use crate::view::fixtures::{HOSTILE, get, labels, split, summary};

    fn served() -> (ViewState, SocketAddr) {
        let board = ViewState::new("test".into());
        let labels = labels([("a", Some(0)), ("b c", Some(0)), ("007", Some(0)), (HOSTILE, Some(1))]);
        board.publish(&Report { labels, events: vec![split()], summary: summary(4, &[3, 1]), ..Report::default() });
        let address = board.serve("0").unwrap();
        (board, address)
    }

    #[test]
    fn an_empty_board_is_healthy_and_has_no_epoch() {
        let board = ViewState::new(String::new());
        let address = board.serve("0").unwrap();
        assert_eq!(get(address, "/health").json(), json!({ "status": "running", "epoch": null }));
        assert_eq!(
            ["/", "/metrics", "/api/epoch", "/nowhere"].map(|path| get(address, path).status),
            [200, 200, 404, 404]
        );
        let mut pipeline = crate::Pipeline::new(crate::Settings::default()).unwrap();
        board.conclude(&pipeline.appraise(0).unwrap(), pipeline.survey().unwrap());
        assert_eq!(get(address, "/health").json()["status"], "finished");
    }

    #[test]
    fn the_latest_epoch_is_in_every_summary_route() {
        let (_board, address) = served();
        assert_eq!(get(address, "/api/epoch").json()["sizes"], json!({ "0": 3, "1": 1 }));
        let history = get(address, "/api/history").json();
        assert_eq!(history["frames"][0]["sizes"], json!([[0, 3], [1, 1]]));
        assert_eq!(
            history["events"],
            json!([{ "epoch": 4, "time": null, "event": "split", "from": [0], "to": [0, 1] }])
        );
        let metrics = get(address, "/metrics").body;
        for line in ["ihara_epoch 4", "ihara_communities 2", "ihara_events_total{kind=\"split\"} 1"] {
            assert!(metrics.lines().any(|other| other == line), "{line} is not in {metrics}");
        }
    }

    #[test]
    fn any_id_can_be_looked_up() {
        let (_board, address) = served();
        let encoded: String = HOSTILE.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let found = get(address, &format!("/api/vertex?id={encoded}")).json();
        assert_eq!(found, json!({ "vertex": HOSTILE, "community": 1, "confidence": 0.75 }));
        for (query, status) in
            [("id=b+c", 200), ("id=007", 200), ("id=7", 404), ("id=%f", 400), ("id=%ff", 400), ("", 400)]
        {
            assert_eq!(get(address, &format!("/api/vertex?{query}")).status, status, "{query}");
        }
    }

    #[test]
    fn members_come_in_pages() {
        let (_board, address) = served();
        let page = |query: &str| get(address, &format!("/api/community?{query}"));
        let members = json!([{ "vertex": "b c", "community": 0, "confidence": 0.75 }]);
        let expected = json!({ "community": 0, "size": 3, "offset": 1, "members": members });
        assert_eq!(page("id=0&offset=1&limit=1").json(), expected);
        assert_eq!(page(&format!("id=0&offset={0}&limit={0}", usize::MAX)).json()["members"], json!([]));
        assert_eq!(["id=9", "id=x", "id=0&limit=-1"].map(|query| page(query).status), [404, 400, 400]);
    }

    #[test]
    fn profiles_and_levels_are_served_from_the_epoch_that_brings_them() {
        let board = ViewState::new(String::new());
        let address = board.serve("0").unwrap();
        assert_eq!(get(address, "/api/profiles").status, 404);
        let mut pipeline = crate::Pipeline::new(crate::Settings::default().max_size(6)).unwrap();
        pipeline.keep_surveying();
        let pairs = (0..17).flat_map(|u| (0..u).map(move |v| (u, v))).filter(|(u, v)| u / 9 == v / 9);
        pairs.chain([(4, 12)]).for_each(|(u, v)| pipeline.insert(&format!("v{u}"), &format!("v{v}")).unwrap());
        board.publish(&pipeline.commit().unwrap());

        let list = get(address, "/api/profiles?offset=1").json();
        assert_eq!((&list["total"], &list["profiles"][0]["size"]), (&json!(2), &json!(8)));
        let path = get(address, "/api/vertex?id=v4").json()["path"].clone();
        let detail = get(address, &format!("/api/profile?id={}&limit=1", path[0])).json();
        assert_eq!(detail["members"], json!([{ "vertex": "v4", "inside_edges": 8, "degree": 9 }]));
        assert_eq!((&detail["neighbours"][0]["edges"], &detail["neighbours"][0]["top"][0]), (&json!(1), &json!("v12")));
        let within = get(address, &format!("/api/levels?id={}", path[0])).json();
        assert!(within["profiles"].as_array().unwrap().iter().any(|group| group["community"] == path[1]));
        let far = format!("/api/profile?id={}&offset={1}&limit={1}", path[1], usize::MAX);
        assert_eq!(get(address, &far).json()["path"], json!([path[0], path[1]]));
        let refused = ["/api/profile?id=999", "/api/levels?id=999", "/api/profile", "/api/profiles?limit=x"];
        assert_eq!(refused.map(|path| get(address, path).status), [404, 404, 400, 400]);
    }

    #[test]
    fn restoring_replaces_the_labels_and_refreshes_the_view() {
        let (board, address) = served();
        let unchanged = format!("/api/view?unless={}", get(address, "/api/view").json()["revision"]);
        assert_eq!(get(address, &unchanged).status, 204);
        board.replace_labels(&labels([("z", Some(5))]));
        assert_eq!(
            [&unchanged, "/api/vertex?id=z", "/api/vertex?id=a"].map(|path| get(address, path).status),
            [200, 200, 404]
        );
    }
}
