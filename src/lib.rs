//! Keeps the results of XQuery queries current while their XML changes.
