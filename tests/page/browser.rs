//! Drives one tab of Chromium through its DevTools protocol, over a pipe.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::{ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::Running;

/// This only keeps a fault from hanging the tests.
const DEADLINE: Duration = Duration::from_secs(60);

pub struct Browser {
    process: Running,
    answers: BufReader<ChildStdout>,
    session: Option<Value>,
    calls: u64,
    _profile: TempDir,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let profile = tempfile::tempdir().unwrap();
        // The new folder belongs to this user, and Chromium's sandbox refuses to start as root.
        let root = profile.path().metadata().unwrap().uid() == 0;
        let mut command = Command::new("sh");
        // The protocol runs over descriptors 3 and 4.
        command
            .args(["-c", r#"exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#, "sh", "--remote-debugging-pipe"])
            .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
            .args(["--disable-background-networking", "--disable-component-update", "--window-size=1280,900"])
            .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
            .args(root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()));
        let mut process = Running::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let answers = BufReader::new(process.child().stdout.take().unwrap());
        let mut browser = Self { process, answers, session: None, calls: 0, _profile: profile };
        browser.new_tab(url);
        browser
    }

    /// Goes on in a tab that knows nothing of the last one.
    pub fn new_tab(&mut self, url: &str) {
        self.session = None;
        let target = self.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        let attach = json!({ "targetId": target, "flatten": true });
        self.session = Some(self.call("Target.attachToTarget", attach)["sessionId"].take());
        self.call("Runtime.enable", json!({}));
        self.call("Emulation.setFocusEmulationEnabled", json!({ "enabled": true }));
        let calm = json!([{ "name": "prefers-reduced-motion", "value": "reduce" }]);
        self.call("Emulation.setEmulatedMedia", json!({ "features": calm }));
        self.call("Page.navigate", json!({ "url": url }));
    }

    /// Returns null if the page went away during the call. An exception in the page's own script fails the test.
    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut message = json!({ "id": self.calls, "method": method, "params": params });
        self.session.iter().for_each(|session| message["sessionId"] = session.clone());
        self.process.write(&format!("{message}\0"));
        loop {
            let mut bytes = Vec::new();
            self.answers.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "chromium should be on the PATH, and stay up");
            let mut answer: Value = serde_json::from_slice(&bytes).unwrap();
            assert!(answer["method"] != "Runtime.exceptionThrown", "{answer}");
            if answer["id"] == self.calls {
                return answer["result"].take();
            }
        }
    }

    /// The value of a script, in which `$` finds an element. Null if it throws.
    pub fn value(&mut self, script: &str) -> Value {
        let expression = format!("{{ const $ = (selector) => document.querySelector(selector); {script} }}");
        self.call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true }))["result"]["value"]
            .take()
    }

    #[track_caller]
    pub fn until(&mut self, condition: &str) {
        let start = Instant::now();
        while self.value(&format!("Boolean({condition})")) != true {
            assert!(start.elapsed() < DEADLINE, "never {condition} in {}", self.value("document.body.innerText"));
            std::thread::sleep(Duration::from_millis(20));
        }
        assert_eq!(self.value("document.images.length"), 0, "an id became an element");
    }

    /// Waits until an element is visible and holds some text.
    #[track_caller]
    pub fn sees(&mut self, selector: &str, words: &str) {
        self.until(&format!("$({selector:?}).checkVisibility() && $({selector:?}).textContent.includes({words:?})"));
    }

    /// Waits until the page's markup, without its script and data, holds each of these.
    #[track_caller]
    pub fn holds(&mut self, fragments: &[&str]) {
        for fragment in fragments {
            self.until(&format!("$('main').innerHTML.includes({fragment:?})"));
        }
    }

    pub fn text(&mut self, selector: &str) -> String {
        self.value(&format!("$({selector:?}).textContent")).as_str().unwrap().to_owned()
    }

    pub fn address(&mut self) -> String {
        self.value("location.href").as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn focus(&mut self, selector: &str) {
        self.until(&format!("($({selector:?}).focus(), document.activeElement === $({selector:?}))"));
    }

    /// Sends the events of a click, which unlike a place on the screen cannot miss on a page that moves.
    #[track_caller]
    pub fn click(&mut self, selector: &str) {
        let fire = format!("$({selector:?}).dispatchEvent(new PointerEvent(type, {{ bubbles: true }}))");
        self.until(&format!("$({selector:?}).checkVisibility() && ['pointerup', 'click'].map((type) => {fire})"));
    }

    /// Replaces the text of a field.
    #[track_caller]
    pub fn fill(&mut self, selector: &str, text: &str) {
        self.focus(selector);
        self.value("document.activeElement.select()");
        self.call("Input.insertText", json!({ "text": text }));
    }

    pub fn press(&mut self, key: &str) {
        let (code, text) = match key {
            "Tab" => (9, ""),
            "Enter" => (13, "\r"),
            "ArrowDown" => (40, ""),
            _ => (0, ""),
        };
        for phase in ["keyDown", "keyUp"] {
            let event = json!({ "type": phase, "key": key, "windowsVirtualKeyCode": code, "text": text });
            self.call("Input.dispatchKeyEvent", event);
        }
    }
}

impl Drop for Browser {
    /// Chromium ends with its pipe. A kill would leave its helpers writing to the profile.
    fn drop(&mut self) {
        let child = self.process.child();
        drop(child.stdin.take());
        drop(child.wait());
    }
}
