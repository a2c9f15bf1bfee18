//! `/updates`

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use xqview_cache::{Condition, Receipt, Service, Write};

use super::{Shared, writes};
use crate::app::App;
use crate::body::Upload;
use crate::conditions::{self, document_tag};
use crate::problem::{Answer, Problem};
use crate::target::Parameters;
use crate::work::Lane;

/// How often a write on the tag of a document or a view is tried, while writes to others come in between.
const ATTEMPTS: usize = 16;

pub(super) async fn post(State(app): Shared, Parameters(given): Parameters, headers: HeaderMap, body: Body) -> Answer {
    let (text, room) = Upload::text(&app, &headers, body).await?;
    let write = |text| given.iter().fold(Write::update(text), |write, (name, value)| write.variable(name, value));
    let receipt = match conditions::of_write(&headers)? {
        Some(Condition::Versions(_)) if conditions::tags(&headers, header::IF_MATCH).any(|tag| tag.contains('-')) => {
            commit_while_current(&app, &headers, || write(text.clone())).await?
        }
        condition => writes::commit_if(&app, &headers, write(text), condition, room).await?,
    };
    Ok(writes::acknowledge(&receipt, Some(receipt.version().to_string())))
}

/// Makes an update on condition that a document or a view is as its client read it. The cache's conditions on updates
/// are about the whole store, so this finds a version at which the tag is current, and writes only on top of that.
async fn commit_while_current(app: &App, headers: &HeaderMap, write: impl Fn() -> Write) -> Result<Receipt, Problem> {
    for _ in 0..ATTEMPTS {
        let version = app.cache.version();
        let tags: Vec<_> = conditions::tags(headers, header::IF_MATCH).map(String::from).collect();
        let check = move |cache: &Service| Ok(tags.iter().any(|tag| is_current(cache, tag, version)));
        let holds = app.workers.run(Lane::Catalog, check).await?;
        // One that is bound to fail is sent too, as its idempotency key may be known.
        let condition = Condition::Versions(holds.then_some(version).into_iter().collect());
        match writes::commit_if(app, headers, write(), Some(condition), None).await {
            Err(problem) if problem.status() == StatusCode::PRECONDITION_FAILED && holds => {}
            Err(problem) if problem.status() == StatusCode::PRECONDITION_FAILED => {
                let message = "If-Match is not the current tag of a document, or of a view without parameters";
                return Err(Problem::new(problem.status(), "condition", message));
            }
            outcome => return outcome,
        }
    }
    Err(Problem::busy("other writes kept coming between the check of If-Match and the update"))
}

fn is_current(cache: &Service, tag: &str, version: u64) -> bool {
    let defined = conditions::version_of(tag);
    let has_tag = |view: &str| cache.read(view, &[]).is_ok_and(|reading| reading.tag() == tag);
    tag == version.to_string()
        || cache.documents().iter().any(|document| document_tag(&document.name, document.version) == tag)
        || cache
            .views()
            .iter()
            .any(|view| Some(view.version) == defined && view.parameters.is_empty() && has_tag(&view.name))
}
