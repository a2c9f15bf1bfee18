//! Calls built-in functions through the crate's interface, with no evaluator.

use xqview_functions::{Builtin, Collation, Context, DecimalFormat, Focus, StaticContext, invoke, partially_apply};
use xqview_xdm::{Arithmetic, arithmetic, sort_order};
use xqview_xdm::{Array, Atomic, AtomicType, Item, Moment, Name, Result, Sequence, Side, Snapshot, Source, ns};

struct Host<'s> {
    source: &'s Source,
    statics: StaticContext,
}

impl<'s> Context<'s> for Host<'s> {
    fn snapshot(&self) -> Snapshot<'s> {
        self.source.snapshot(Side::New)
    }

    fn statics(&self) -> &StaticContext {
        &self.statics
    }

    fn now(&self) -> Moment {
        Moment { year: 2020, month: 2, day: 29, hour: 0, minute: 0, second: 0, nanosecond: 0, timezone: Some(0) }
    }

    fn call_compiled(&mut self, _: u32, _: &[Sequence], _: &[Sequence]) -> Result<Sequence> {
        unreachable!("these tests compile no functions")
    }

    fn tick(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    fn declared_function(&mut self, _: Name, _: usize) -> Option<Item> {
        None
    }
}

fn hosted<T>(run: impl FnOnce(&mut Host<'_>) -> T) -> T {
    run(&mut Host { source: &Source::default(), statics: StaticContext::default() })
}

fn builtin(name: &str, arity: usize) -> Builtin {
    let (uri, local) = name.strip_prefix("map:").map_or((ns::FN, name), |local| (ns::MAP, local));
    Builtin::find(Name::new("", uri, local), arity).unwrap()
}

fn call(name: &str, arguments: &[Sequence]) -> Result<Sequence> {
    hosted(|host| builtin(name, arguments.len()).call(host, arguments))
}

/// The atomic values joined by bars, or the error's code.
fn show(result: Result<Sequence>) -> String {
    let text = |item: &Item| if let Item::Atomic(value) = item { value.to_string() } else { format!("{item:?}") };
    result.map_or_else(|error| error.code().to_owned(), |items| items.iter().map(text).collect::<Vec<_>>().join("|"))
}

fn untyped(text: &str) -> Sequence {
    Sequence::one(Atomic::Untyped(text.into()))
}

/// Calls a function with untyped arguments, which are cast to whatever it takes.
#[track_caller]
fn check(name: &str, arguments: &[&str], expected: &str) {
    assert_eq!(show(call(name, &arguments.iter().copied().map(untyped).collect::<Vec<_>>())), expected);
}

#[test]
fn a_wrong_argument_is_named_in_the_error() {
    let error = call("contains", &[untyped("a"), Sequence::one(1)]).unwrap_err();
    assert_eq!(error.to_string(), "[XPTY0004] argument 2 of fn:contains: expected xs:string?, found xs:integer");
}

#[test]
fn the_focus_is_one_more_argument() {
    let length = builtin("string-length", 0);
    assert_eq!(length.focus(), Some(Focus::Item));
    assert_eq!(builtin("string-length", 1).focus(), None);
    assert_eq!(show(hosted(|host| length.call(host, &[Sequence::one(1234)]))), "4");
    assert_eq!(show(hosted(|host| length.call(host, &[Sequence::default()]))), "XPDY0002");
}

#[test]
fn functions_that_leave_their_arguments_subtrees_say_so() {
    for (name, arity) in [("root", 1), ("lang", 2), ("id", 2), ("doc", 1), ("path", 1), ("in-scope-prefixes", 1)] {
        assert!(builtin(name, arity).reads_beyond_arguments(), "{name}");
    }
    assert!(!builtin("deep-equal", 2).reads_beyond_arguments());
}

#[test]
fn substrings_count_characters_and_round_their_bounds() {
    check("substring", &["größer", "2.5", "2"], "öß");
    check("substring", &["abc", "-INF", "INF"], "");
    check("substring", &["abc", "0"], "abc");
}

#[test]
fn doubles_round_by_their_exact_value() {
    check("round", &["-2.5"], "-2");
    check("round", &["-0.2"], "-0");
    check("round", &["0.49999999999999994"], "0");
    check("round", &["1.005", "2"], "1");
    check("round", &["995", "-1"], "1000");
    check("round-half-to-even", &["0.125", "2"], "0.12");
}

#[test]
fn patterns_follow_xpath_and_not_perl() {
    check("matches", &["e", "[a-z-[aeiou]]"], "false");
    check("matches", &["a", r"\p{Lu}", "i"], "false");
    check("matches", &["_", r"\w"], "false");
    check("matches", &["a\n", "a$"], "false");
    check("matches", &["a\n", "^$", "m"], "false");
    check("matches", &["b", r"^(a)?b\1$"], "true");
    check("matches", &["xyXY", r"^(xy)\1$", "i"], "true");
    check("matches", &["a", "(?=a)"], "FORX0002");
    check("replace", &["2020-02", r"(\d+)-(\d+)", r"$2\$$10"], "02$20200");
    check("tokenize", &[",a,,b", ","], "|a||b");
    check("tokenize", &["ab", "x*"], "FORX0003");
}

#[test]
fn a_pattern_without_back_references_never_explodes() {
    check("matches", &[&"a".repeat(10_000), "^(a*)*b$"], "false");
}

#[test]
fn pictures_format_numbers_and_dates() {
    check("format-integer", &["1234567", "#,##0"], "1,234,567");
    check("format-integer", &["1994", "I"], "MCMXCIV");
    check("format-integer", &["112", "w;o"], "one hundred and twelfth");
    check("format-number", &["-1234.567", "#,##0.00;(#,##0.00)"], "(1,234.57)");
    check("format-number", &["0.00125", "0.0e00"], "1.2e-03");
    check("format-number", &["1", "0#"], "FODF1310");
    check("format-date", &["2021-01-03", "[FNn,*-3] [D1o] [MNn] [Y01], week [W]"], "Sun 3rd January 21, week 53");
    check("format-time", &["00:05:09.25-03:30", "[h]:[m] [PN] [f001] [z]"], "12:05 AM 250 GMT-03:30");
    check("parse-ietf-date", &["Tue, 3 Mar 98 9:05 -530"], "1998-03-03T09:05:00-05:30");
}

#[test]
fn a_decimal_format_cannot_give_a_sign_two_roles() {
    assert_eq!(DecimalFormat::declare([("decimal-separator", ",")]).unwrap_err().code(), "XQST0098");
}

#[test]
fn json_survives_the_way_through_xml() {
    let json = r#"{"a":[1.5,true,null,{}],"b\n":"\"😀"}"#;
    let xml = call("json-to-xml", &[untyped(&json.replace('😀', r"\ud83d\ude00"))]).unwrap();
    assert_eq!(show(call("xml-to-json", &[xml])), json);
}

#[test]
fn bad_json_is_reported_with_its_place() {
    let error = call("parse-json", &[untyped("[1,\n 2,]")]).unwrap_err();
    assert_eq!(error.message(), "expected a value at line 2, column 4 of the JSON text");
}

#[test]
fn a_map_keeps_the_order_of_its_entries() {
    let map = call("parse-json", &[untyped(r#"{"z":1,"a":2,"m":3}"#)]).unwrap();
    let map = call("map:put", &[map, untyped("a"), untyped("new")]).unwrap();
    assert_eq!(show(call("map:keys", &[map])), "z|a|m");
}

#[test]
fn deeply_nested_values_do_not_overflow_the_stack() {
    let json = format!("{}1{}", r#"[{"a":"#.repeat(50_000), "}]".repeat(50_000));
    let value = call("parse-json", &[untyped(&json)]).unwrap();
    assert_eq!(show(call("deep-equal", &[value.clone(), value])), "true");
    let xml = call("json-to-xml", &[untyped(&json)]).unwrap();
    assert_eq!(show(call("xml-to-json", &[xml])), json);
}

#[test]
fn sorting_fails_on_values_that_cannot_be_compared() {
    let numbers: Sequence = [Atomic::Integer(2), Atomic::Double(f64::NAN), Atomic::Float(1.5)].into_iter().collect();
    assert_eq!(show(call("sort", std::slice::from_ref(&numbers))), "NaN|1.5|2");
    assert_eq!(show(call("sort", &[[&numbers[..], &untyped("1")].concat().into()])), "XPTY0004");
}

#[test]
fn the_unicode_collation_orders_by_letter_then_accent_then_case() {
    let uca = "http://www.w3.org/2013/collation/UCA";
    let words = ["b10", "B9", "é", "E", "e", "f"].into_iter().collect();
    assert_eq!(show(call("sort", &[words, untyped(&format!("{uca}?numeric=yes"))])), "B9|b10|e|E|é|f");
    check("substring-after", &["Café noir", "CAFE", &format!("{uca}?strength=primary")], " noir");
    assert_eq!(Collation::find(&format!("{uca}?fallback=no"), None).unwrap_err().code(), "FOCH0002");
}

#[test]
fn a_partial_application_fills_the_open_arguments_in_order() {
    let concat = builtin("concat", 3).to_item(Sequence::default());
    let result = hosted(|host| {
        let partial = partially_apply(host.snapshot(), &concat, &[None, Some(untyped("-")), None])?;
        invoke(host, &partial, &[untyped("a"), untyped("b")])
    });
    assert_eq!(show(result), "a-b");
}

#[test]
fn an_array_is_a_function_of_its_positions() {
    let array = Sequence::one(Array::new(vec![untyped("a"), untyped("b")]));
    assert_eq!(show(call("for-each", &[[2i64, 1].into_iter().collect(), array.clone()])), "b|a");
    assert_eq!(show(call("for-each", &[Sequence::one(3), array])), "FOAY0001");
}

#[test]
fn the_random_generator_is_seeded_by_the_fixed_time() {
    let number =
        |seed: &[Sequence]| show(call("map:get", &[call("random-number-generator", seed).unwrap(), untyped("number")]));
    let now = Sequence::one(Atomic::Moment(AtomicType::DateTime, hosted(|host| host.now())));
    assert_eq!(number(&[]), number(&[now]));
    assert_ne!(number(&[]), number(&[untyped("other")]));
}

#[test]
fn large_counts_of_large_classes_compile() {
    check("matches", &[&"é".repeat(2000), r"^\w{1,2000}$"], "true");
    check("matches", &[&"é".repeat(2001), r"^\w{1,2000}$"], "false");
}

/// Values at the limits of each type, and texts that are nearly pictures, patterns or JSON.
fn awkward_values() -> Vec<Sequence> {
    let texts = r#" é 😀 $ \ $é $+1 [é] [Y,*-1] [Y,99] [fé1] [f,9999] [Z0é0] [Z999] [MI] [Dwo] [w] [W] [F,1-1] [ ] ; 0;é
        #,é0 0.0e0 #e9 .# %0 (a)|(b*c) (|a)+b ()*a [^\s\S] ^* "\ud800é" "\u12é" [{"a":1,"a":[]}] - <a/> a:b q ix
        http://a/b?c //[ %é"#;
    let typed = [
        (AtomicType::Integer, "0 1 -1 2 9223372036854775807 -9223372036854775808 -99999999999999999999999999999999999"),
        (AtomicType::Decimal, "-0.5 79228162514264337593543950335 0.0000000000000000000000000001"),
        (AtomicType::Double, "NaN INF -INF -0 1.7976931348623157e308 5e-324 1.5"),
        (AtomicType::Float, "NaN -3.4e38"),
        (AtomicType::UnsignedLong, "18446744073709551615"),
        (AtomicType::DateTime, "999999999-12-31T23:59:59.999999999-14:00 -999999999-01-01T00:00:00+14:00"),
        (AtomicType::Date, "999999999-12-31 0000-01-01Z"),
        (AtomicType::Time, "23:59:59.9-14:00"),
        (AtomicType::DayTimeDuration, "PT9223372036854775807S -PT0.000000001S PT14H"),
        (AtomicType::YearMonthDuration, "P2147483647M -P2147483647M"),
        (AtomicType::QName, "a"),
        (AtomicType::HexBinary, "00"),
    ];
    let cast = |ty, text: &str| Sequence::one(Atomic::from(text).cast(ty).unwrap());
    let mut values: Vec<_> = texts.split([' ', '\n']).map(Sequence::one).collect();
    values.dedup_by(|a, b| a.identical(b));
    values.extend(typed.iter().flat_map(|(ty, texts)| texts.split(' ').map(|text| cast(*ty, text))));
    let element = call("analyze-string", &[untyped("ab"), untyped("(a)")]).unwrap();
    let parsed =
        [("parse-json", "[]"), ("parse-json", "[1,[2]]"), ("parse-json", r#"{"a":{}}"#), ("parse-xml", "<a b='c'/>")];
    values.extend(parsed.map(|(name, text)| call(name, &[untyped(text)]).unwrap()));
    values.extend([element, Sequence::default()]);
    values.extend(
        [("exists", 1), ("concat", 2)].map(|(name, arity)| builtin(name, arity).to_item(Sequence::default()).into()),
    );
    values
}

#[test]
fn every_function_gives_its_declared_type_or_an_error_on_awkward_arguments() {
    let (values, mut random) = (awkward_values(), fastrand::Rng::with_seed(1));
    let builtins = Builtin::names()
        .flat_map(|name| Builtin::arities(name).into_iter().filter_map(move |arity| Builtin::find(name, arity)));
    hosted(|host| {
        let snapshot = host.snapshot();
        for builtin in builtins {
            let types =
                (0..builtin.arity() + usize::from(builtin.focus().is_some())).map(|index| builtin.parameter(index));
            let pools: Vec<Vec<_>> =
                types.map(|ty| values.iter().filter(|value| ty.coerce(value, snapshot).is_ok()).collect()).collect();
            for _ in 0..pools.iter().map(Vec::len).product::<usize>().min(50) * 2 {
                let mut draw = |(index, pool): (usize, &Vec<&Sequence>)| -> Sequence {
                    let many = builtin.parameter(index).occurrence.allows(2) && random.bool();
                    (0..=usize::from(many)).flat_map(|_| pool[random.usize(..pool.len())].iter().cloned()).collect()
                };
                let arguments: Vec<_> = pools.iter().enumerate().map(&mut draw).collect();
                // The position and the size come from the evaluator, so they are not checked.
                let trusted = matches!(builtin.focus(), Some(Focus::Position | Focus::Size));
                if let Ok(result) = builtin.call(host, &arguments) {
                    assert!(
                        trusted || builtin.result().matches(&result, snapshot),
                        "{builtin} of {arguments:?} is {result:?}"
                    );
                }
            }
        }
    });
}

#[test]
fn operators_agree_with_their_mirror_images_on_awkward_operands() {
    let values = awkward_values();
    let atomics =
        || values.iter().flatten().filter_map(|item| if let Item::Atomic(value) = item { Some(value) } else { None });
    for (a, b) in atomics().flat_map(|a| atomics().map(move |b| (a, b))) {
        for op in [Arithmetic::Add, Arithmetic::Multiply] {
            let text = |a, b| arithmetic(a, op, b).ok().map(|result| result.to_string());
            assert_eq!(text(a, b), text(b, a), "{a:?} {op} {b:?}");
        }
        for op in [Arithmetic::Subtract, Arithmetic::Divide, Arithmetic::IntegerDivide, Arithmetic::Modulo] {
            if let Ok(result) = arithmetic(a, op, b) {
                let reread = Atomic::from(result.to_text()).cast(result.type_of()).unwrap();
                assert!(reread.identical(&result), "{a:?} {op} {b:?}");
            }
        }
        assert_eq!(sort_order(a, b).ok(), sort_order(b, a).ok().map(std::cmp::Ordering::reverse));
        assert_eq!(a.key().cmp(&b.key()), b.key().cmp(&a.key()).reverse());
    }
}
