//! The built-in function library of XQuery.
