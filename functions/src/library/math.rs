//! Trigonometric and exponential functions.

use crate::call::{all, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("math:pi() as xs:double", |_| one(std::f64::consts::PI)),
    define("math:exp(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::exp))),
    define("math:exp10(xs:double?) as xs:double?", |call| all(call.double(0).map(|power| 10f64.powf(power)))),
    define("math:log(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::ln))),
    define("math:log10(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::log10))),
    define("math:pow(xs:double?, xs:numeric) as xs:double?", |call| {
        all(call.double(0).zip(call.double(1)).map(|(base, power)| base.powf(power)))
    }),
    define("math:sqrt(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::sqrt))),
    define("math:sin(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::sin))),
    define("math:cos(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::cos))),
    define("math:tan(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::tan))),
    define("math:asin(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::asin))),
    define("math:acos(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::acos))),
    define("math:atan(xs:double?) as xs:double?", |call| all(call.double(0).map(f64::atan))),
    define("math:atan2(xs:double, xs:double) as xs:double", |call| {
        all(call.double(0).zip(call.double(1)).map(|(y, x)| y.atan2(x)))
    }),
];
