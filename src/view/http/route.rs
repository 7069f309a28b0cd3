//! A route, declared once: the server checks queries by the declaration, and `/openapi.json` is made from it.
//!
//! ```text
//! Route::get("/api/search", "The vertices whose ids start with a prefix", move |request| {
//!     json(&board.search(request.text("prefix").unwrap_or_default(), request.page()?))
//! })
//! .takes(Parameter::new("prefix", Shape::Text, "In any case"))
//! .paged()
//! .gives(Shape::Object(&[("vertices", Shape::List(&Shape::Text))]))
//! .or(404, "no epoch has closed yet")
//! ```

use std::pin::Pin;
use std::sync::Arc;

use axum::Router;
use axum::http::Method;
use axum::routing::{MethodFilter, on};

use super::message::{Answer, JSON, Request, blocking};

type Handler = Arc<dyn Fn(Request) -> Pin<Box<dyn Future<Output = Answer> + Send>> + Send + Sync>;

/// The form of a JSON value. An object may have more fields than are listed.
#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Text,
    Whole,
    Number,
    Flag,
    OrNull(&'static Shape),
    /// That of a field which may be left out.
    Optional(&'static Shape),
    List(&'static Shape),
    Object(&'static [(&'static str, Shape)]),
}

#[derive(Clone, Copy)]
pub(crate) struct Parameter {
    pub(super) name: &'static str,
    pub(super) shape: Shape,
    pub(super) meaning: &'static str,
    pub(super) is_required: bool,
    pub(super) is_header: bool,
}

impl Parameter {
    /// One of the query, which may be left out.
    pub const fn new(name: &'static str, shape: Shape, meaning: &'static str) -> Self {
        Self { name, shape, meaning, is_required: false, is_header: false }
    }

    pub const fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub const fn in_header(self) -> Self {
        Self { is_header: true, ..self }
    }
}

pub(crate) struct Route {
    pub(super) method: Method,
    pub path: &'static str,
    pub(super) summary: &'static str,
    pub(super) parameters: Vec<Parameter>,
    /// What the request's body holds, if it has one.
    pub(super) body: Option<&'static str>,
    /// The media types of a success.
    pub(super) contents: Vec<(&'static str, Shape)>,
    /// The other statuses, beside those of the guards, and when each comes.
    pub(super) outcomes: Vec<(u16, &'static str)>,
    handler: Handler,
}

impl Route {
    /// A route for `GET` and `HEAD`, whose `answer` may block.
    pub fn get(
        path: &'static str,
        summary: &'static str,
        answer: impl Fn(&Request) -> Answer + Send + Sync + 'static,
    ) -> Self {
        let answer = Arc::new(answer);
        Self::new(Method::GET, path, summary, move |request| {
            let answer = Arc::clone(&answer);
            blocking(move || answer(&request))
        })
    }

    /// A route whose `answer` waits without blocking.
    pub fn new<F: Future<Output = Answer> + Send + 'static>(
        method: Method,
        path: &'static str,
        summary: &'static str,
        answer: impl Fn(Request) -> F + Send + Sync + 'static,
    ) -> Self {
        let handler: Handler = Arc::new(move |request| Box::pin(answer(request)));
        Self { method, path, summary, parameters: vec![], body: None, contents: vec![], outcomes: vec![], handler }
    }

    pub fn takes(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }

    pub fn takes_body(self, meaning: &'static str) -> Self {
        Self { body: Some(meaning), ..self }
    }

    /// Takes the parameters that [`Request::page`] reads.
    pub fn paged(self) -> Self {
        self.takes(Parameter::new("offset", Shape::Whole, "The items to skip")).takes(Parameter::new(
            "limit",
            Shape::Whole,
            "The most items to give: 100 unless given, and 10,000 at most",
        ))
    }

    /// Answers in JSON of this shape.
    pub fn gives(mut self, shape: Shape) -> Self {
        self.contents.push((JSON, shape));
        self
    }

    pub fn gives_text(mut self, media_type: &'static str) -> Self {
        self.contents.push((media_type, Shape::Text));
        self
    }

    /// May answer with this status instead.
    pub fn or(mut self, status: u16, when: &'static str) -> Self {
        self.outcomes.push((status, when));
        self
    }

    pub(super) fn add_to(self, router: Router) -> Router {
        let Self { method, path, parameters, handler, .. } = self;
        let method = MethodFilter::try_from(method).expect("routes have standard methods");
        let parameters: Arc<[Parameter]> = parameters.into();
        let answer = async move |request: axum::extract::Request| handler(Request::new(request, &parameters)?).await;
        router.route(path, on(method, answer))
    }
}
