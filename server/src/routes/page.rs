//! The live page and the browser module, which are built into the program.

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::routing::get;

use crate::app::App;

/// Scripts come only from files of this server. A view cannot pose as one unless the page names it, and the page puts
/// no stored text into markup. The frame for previews inherits this, so a result loads nothing either.
const POLICY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; \
                      img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! files {
    ($($path:literal)*) => {
        &[("/", include_str!("../../web/page/index.html")), $(($path, include_str!(concat!("../../web", $path)))),*]
    };
}

const FILES: &[(&str, &str)] = files!(
    "/xqview.js" "/xqview/feed.js" "/xqview/markup.js" "/xqview/patch.js" "/xqview/view.js"
    "/page/api.js" "/page/dom.js" "/page/editor.js" "/page/example.js" "/page/main.js" "/page/outline.js"
    "/page/subject.js" "/page/style.css"
);

pub(super) fn has(path: &str) -> bool {
    FILES.iter().any(|file| file.0 == path)
}

pub(super) fn router() -> Router<Arc<App>> {
    FILES.iter().fold(Router::new(), |router, &(path, content)| {
        let content_type = match path.rsplit_once('.') {
            Some((_, "js")) => "text/javascript; charset=utf-8",
            Some((_, "css")) => "text/css; charset=utf-8",
            _ => "text/html; charset=utf-8",
        };
        let headers = [(header::CONTENT_TYPE, content_type), (header::CONTENT_SECURITY_POLICY, POLICY)];
        router.route(path, get(async move || (headers, content)))
    })
}
