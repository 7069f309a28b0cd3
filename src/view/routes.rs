//! What each path answers.

use std::str::FromStr;

use serde::Serialize;

use super::http::{Code, Request, Response};
use super::{ViewState, metrics, page};

const DEFAULT_PAGE: usize = 100;
const LARGEST_PAGE: usize = 10_000;

pub(super) fn answer(board: &ViewState, request: &Request<'_>) -> Response {
    route(board, request).unwrap_or_else(|refusal| refusal)
}

fn route(board: &ViewState, request: &Request<'_>) -> Result<Response, Response> {
    match request.path {
        "/" => Ok(ok("text/html; charset=utf-8", page::render(&board.view()).map_err(internal)?)),
        "/metrics" => {
            Ok(ok("text/plain; version=0.0.4; charset=utf-8", metrics::render(&board.status(), &board.kafka)))
        }
        "/health" => {
            let status = board.status();
            let epoch = status.latest.map(|summary| summary.epoch);
            json(&serde_json::json!({ "status": if status.finished { "finished" } else { "running" }, "epoch": epoch }))
        }
        "/api/epoch" => json(&board.status().latest.ok_or_else(|| missing("no epoch has closed yet"))?),
        "/api/history" => json(&board.view().history),
        "/api/view" if number(request, "unless")? == Some(board.status().revision) => {
            Ok(Response { code: Code::NoContent, content_type: "", body: String::new() })
        }
        "/api/view" => json(&board.view()),
        "/api/vertex" => {
            let id = request.parameter("id")?.ok_or_else(no_id)?;
            json(&board.vertex(&id).ok_or_else(|| missing("the vertex is not in the graph, or has no community"))?)
        }
        "/api/community" => {
            let id = number(request, "id")?.ok_or_else(no_id)?;
            let (offset, limit) = offset_and_limit(request)?;
            json(&board.members(id, offset, limit).ok_or_else(|| missing("no such community exists now"))?)
        }
        "/api/profiles" | "/api/profile" | "/api/levels" => profile_route(board, request),
        _ => Err(missing(
            "no such route; try /, /api/epoch, /api/history, /api/vertex?id=, /api/community?id=, /api/profiles, \
             /api/profile?id=, /api/levels?id=, /metrics or /health",
        )),
    }
}

fn profile_route(board: &ViewState, request: &Request<'_>) -> Result<Response, Response> {
    let (offset, limit) = offset_and_limit(request)?;
    let atlas = board.atlas().ok_or_else(|| missing("no epoch has closed yet"))?;
    if request.path == "/api/profiles" {
        return json(&atlas.communities(offset, limit));
    }
    let id = number(request, "id")?.ok_or_else(no_id)?;
    let unknown = || missing("no such community or group exists now");
    match request.path {
        "/api/levels" => json(&atlas.levels(id, offset, limit).ok_or_else(unknown)?),
        _ => json(&atlas.detail(id, offset, limit).ok_or_else(unknown)?),
    }
}

fn offset_and_limit(request: &Request<'_>) -> Result<(usize, usize), Response> {
    let offset = number(request, "offset")?.unwrap_or(0);
    Ok((offset, number(request, "limit")?.unwrap_or(DEFAULT_PAGE).min(LARGEST_PAGE)))
}

fn number<T: FromStr>(request: &Request<'_>, name: &str) -> Result<Option<T>, Response> {
    let malformed = |_| Response::error(Code::BadRequest, &format!("{name} must be a whole number from 0"));
    request.parameter(name)?.map(|text| text.parse().map_err(malformed)).transpose()
}

fn ok(content_type: &'static str, body: String) -> Response {
    Response { code: Code::Ok, content_type, body }
}

fn json(value: &impl Serialize) -> Result<Response, Response> {
    Ok(ok("application/json", serde_json::to_string(value).map_err(internal)? + "\n"))
}

fn missing(message: &str) -> Response {
    Response::error(Code::NotFound, message)
}

fn no_id() -> Response {
    Response::error(Code::BadRequest, "the query needs an id, as in ?id=3")
}

fn internal(error: serde_json::Error) -> Response {
    Response::error(Code::Internal, &error.to_string())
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
