//! The grammars and syntax trees of XQuery and XQuery Update.
