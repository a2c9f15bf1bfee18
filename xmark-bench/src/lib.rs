//! The XMark generator, workloads and benchmarks of xqview.
