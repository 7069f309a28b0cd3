//! Assembles the page as one document: markup, style, script and the data to draw.

use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use sha2::{Digest, Sha256};

const BODY: &str = include_str!("page/body.html");
const DATA_TAG: &str = r#"<script id="data" type="application/json">"#;

/// Browsers turn CRLF into LF before they hash, and a checkout may have either.
static STYLE: LazyLock<String> = LazyLock::new(|| include_str!("page/style.css").replace('\r', ""));

/// The modules in dependency order, joined into one. So each import takes one line and renames nothing, and no two
/// modules share a top-level name.
static SCRIPT: LazyLock<String> = LazyLock::new(|| {
    let modules = [
        include_str!("page/words.js"),
        include_str!("page/dom.js"),
        include_str!("page/address.js"),
        include_str!("page/chips.js"),
        include_str!("page/keys.js"),
        include_str!("page/chart.js"),
        include_str!("page/timeline.js"),
        include_str!("page/structure.js"),
        include_str!("page/layout.js"),
        include_str!("page/map.js"),
        include_str!("page/treemap.js"),
        include_str!("page/overview.js"),
        include_str!("page/token.js"),
        include_str!("page/source.js"),
        include_str!("page/trust.js"),
        include_str!("page/feed.js"),
        include_str!("page/fate.js"),
        include_str!("page/community.js"),
        include_str!("page/list.js"),
        include_str!("page/search.js"),
        include_str!("page/main.js"),
    ];
    let lines = modules.into_iter().flat_map(str::lines).filter(|line| !line.starts_with("import "));
    lines.flat_map(|line| [line, "\n"]).collect()
});

/// The content security policy: only the embedded script and style apply, and only the page's server is reachable.
pub(super) fn policy() -> &'static str {
    static POLICY: LazyLock<String> = LazyLock::new(|| {
        format!(
            "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; connect-src 'self'; img-src data:; \
             base-uri 'none'; form-action 'none'",
            BASE64_STANDARD.encode(Sha256::digest(SCRIPT.as_bytes())),
            BASE64_STANDARD.encode(Sha256::digest(STYLE.as_bytes())),
        )
    });
    &POLICY
}

pub(super) fn render(view: &impl Serialize) -> serde_json::Result<String> {
    // These characters occur only inside JSON strings, where an escape means the same and cannot end the element.
    let data = serde_json::to_string(view)?
        .replace('<', "\\u003c")
        .replace('\u{2028}', "\\u2028")
        .replace('\u{2029}', "\\u2029");
    let (policy, style, script) = (policy(), &*STYLE, &*SCRIPT);
    Ok(format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>ihara</title>
<style>{style}</style>
</head>
<body>
{BODY}{DATA_TAG}{data}</script>
<script type="module">{script}</script>
</body>
</html>
"#
    ))
}

/// The data that [`render`] put in a page.
pub(super) fn data_in(html: &str) -> Option<serde_json::Value> {
    serde_json::from_str(html.split_once(DATA_TAG)?.1.split_once("</script>")?.0).ok()
}

#[cfg(test)]
mod tests {
    use crate::view::ViewState;
    use crate::view::fixtures::{HOSTILE, labels};

    #[test]
    fn ids_and_titles_cannot_leave_the_embedded_data() {
        let board = ViewState::new(HOSTILE.into());
        board.replace_labels(&labels([(HOSTILE, Some(2))]));
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report.html");
        board.write_report(&path).unwrap();
        let html = std::fs::read_to_string(path).unwrap();
        assert_eq!(html.matches("</script").count(), 2);
        let data = html.split_once("application/json\">").unwrap().1.split_once("</script").unwrap().0;
        assert!(!data.contains(['<', '\u{2028}', '\u{2029}']));
        let data: serde_json::Value = serde_json::from_str(data).unwrap();
        assert_eq!(data["title"], HOSTILE);
        assert_eq!(data["labels"]["rows"][0][0], HOSTILE);
    }

    #[test]
    fn a_report_that_cannot_be_written_names_its_path() {
        let folder = tempfile::tempdir().unwrap();
        let error = ViewState::new(String::new()).write_report(&folder.path().join("absent/report.html")).unwrap_err();
        assert!(error.to_string().contains("report.html"));
    }
}
