use super::{AtomicType as Type, *};

fn typed(ty: Type, text: &str) -> Atomic {
    Atomic::Untyped(text.into()).cast(ty).unwrap()
}

#[test]
fn values_print_in_canonical_form() {
    for (ty, text, canonical) in [
        (Type::Double, " 1e6 ", "1.0E6"),
        (Type::Double, "0.000001", "0.000001"),
        (Type::Double, "-0", "-0"),
        (Type::Float, "1.25e-7", "1.25E-7"),
        (Type::Decimal, "-00.0500", "-0.05"),
        (Type::Decimal, "-0.0", "0"),
        (Type::Decimal, "120.", "120"),
        (Type::Decimal, "0.12345678901234567890123456789012", "0.1234567890123456789012345679"),
        (Type::Integer, "+99999999999999999999", "99999999999999999999"),
        (Type::DateTime, "1999-12-31T24:00:00-00:00", "2000-01-01T00:00:00Z"),
        (Type::Time, "01:02:03.500+05:30", "01:02:03.5+05:30"),
        (Type::GMonthDay, "--02-29", "--02-29"),
        (Type::Duration, "-P14MT3661.50S", "-P1Y2MT1H1M1.5S"),
        (Type::HexBinary, "0aff", "0AFF"),
    ] {
        assert_eq!(typed(ty, text).to_string(), canonical);
    }
}

#[test]
fn text_outside_a_lexical_space_is_refused() {
    for (ty, text) in [
        (Type::Double, "inf"),
        (Type::Double, "."),
        (Type::Decimal, "1e3"),
        (Type::Integer, "1_000_000_000_000_000_000_000"),
        (Type::Byte, "128"),
        (Type::Date, "1900-02-29"),
        (Type::Date, "2000-01-01+14:01"),
        (Type::Time, "é1:00:00"),
        (Type::Duration, "P1DT"),
        (Type::DayTimeDuration, "P1M"),
        (Type::NcName, "a:b"),
    ] {
        assert_eq!(Atomic::String(text.into()).cast(ty).unwrap_err().code(), "FORG0001", "{text}");
    }
}

#[test]
fn integers_grow_past_64_bits_and_shrink_again() {
    let big = arithmetic(&Atomic::Integer(i64::MAX), Arithmetic::Add, &Atomic::Integer(1)).unwrap();
    assert_eq!(big.to_string(), "9223372036854775808");
    assert!(negate(&big).unwrap().identical(&Atomic::Integer(i64::MIN)));
}

#[test]
fn adding_days_visits_every_date_once() {
    let Atomic::Moment(_, mut date) = typed(Type::Date, "-0401-01-01") else { unreachable!() };
    for _ in 0..2 * 146_097 {
        let next = date.plus_seconds(Decimal::from(86_400)).unwrap();
        assert_eq!(next.epoch_day(), date.epoch_day() + 1);
        date = next;
    }
    assert_eq!(Atomic::Moment(Type::Date, date).to_string(), "0399-01-01");
}

#[test]
fn an_untyped_value_takes_the_type_of_the_other_operand() {
    let ten = Atomic::Untyped("10".into());
    assert!(general_compare(&Atomic::Integer(9), Comparison::Lt, &ten).unwrap());
    assert!(general_compare(&ten, Comparison::Lt, &Atomic::String("9".into())).unwrap());
    assert_eq!(value_compare(&ten, Comparison::Eq, &Atomic::Integer(10)).unwrap_err().code(), "XPTY0004");
}

#[test]
fn keys_of_numbers_are_in_numeric_order() {
    let rising = [
        Atomic::Double(f64::NAN),
        Atomic::Double(f64::NEG_INFINITY),
        Atomic::Integer(-1),
        Atomic::Double(-0.0),
        typed(Type::Decimal, "0.09999999999999999999999"),
        Atomic::Double(0.1),
        typed(Type::Decimal, "0.10000000000000000000001"),
        Atomic::Integer(1 << 53),
        Atomic::Integer((1 << 53) + 1),
    ];
    assert!(rising.windows(2).all(|pair| pair[0].key() < pair[1].key()));
    assert_eq!(typed(Type::Decimal, "0.10").key(), Key::number(0.1));
    assert_ne!(typed(Type::Decimal, "0.10").map_key(), Key::number(0.1));
    assert_eq!(typed(Type::Decimal, "0.50").map_key(), Key::number(0.5));
    assert_eq!(Key::number(-2.5).as_f64(), Some(-2.5));
}

#[test]
fn a_sum_of_two_doubles_rounds_as_the_hardware_does() {
    let values =
        [5e-324, 2.5e-308, 1e-30, 0.1, 0.2, 1.0, 1.0 + f64::EPSILON, f64::EPSILON / 2.0, 1e16, 1e300, f64::MAX];
    for a in values {
        for b in values.into_iter().flat_map(|b| [b, -b]) {
            let mut sum = Sum::default();
            sum.add(&Atomic::Double(a)).unwrap();
            sum.add(&Atomic::Double(b)).unwrap();
            assert!(sum.total().unwrap().identical(&Atomic::Double(a + b)), "{a:e} + {b:e}");
        }
    }
}

#[test]
fn a_removed_value_leaves_no_trace_in_a_sum() {
    let mut sum = Sum::default();
    sum.add(&Atomic::Integer(3)).unwrap();
    let before = sum.clone();
    let passing =
        [Atomic::Double(f64::NAN), Atomic::Float(0.1), typed(Type::Decimal, "1.5"), Atomic::Untyped("1e99".into())];
    passing.iter().for_each(|value| sum.add(value).unwrap());
    assert!(sum.total().unwrap().is_nan());
    assert!(sum.add(&Atomic::Boolean(true)).is_err());
    passing.iter().for_each(|value| sum.remove(value));
    assert_eq!(sum, before);
    assert!(sum.total().unwrap().identical(&Atomic::Integer(3)));
}
