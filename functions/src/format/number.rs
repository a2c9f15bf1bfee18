//! `fn:format-number`.

use xqview_xdm::{Arithmetic, Atomic, arithmetic};

use super::grouping::Grouping;
use crate::DecimalFormat;
use crate::digits::{Digits, Tie};

/// One of the at most two parts of a picture.
struct Picture<'p> {
    prefix: &'p str,
    suffix: &'p str,
    whole: Grouping,
    fraction: Grouping,
    least_whole: usize,
    least_fraction: usize,
    most_fraction: usize,
    /// The digits before the point of a mantissa, and the least digits of the exponent.
    exponent: Option<(usize, usize)>,
    /// The power of ten that a percent or per-mille sign multiplies by.
    shift: u32,
}

impl<'p> Picture<'p> {
    fn parse(text: &'p str, format: &DecimalFormat) -> Option<Picture<'p>> {
        let is_digit_sign = |c: char| c == format.digit || format.is_digit(c);
        let is_active = |c: char| is_digit_sign(c) || c == format.decimal_separator || c == format.grouping_separator;
        let (prefix, rest) = text.split_at(text.find(is_active)?);
        let (body, suffix) = rest.split_at(rest.trim_end_matches(|c| !is_active(c)).len());
        let (mantissa, exponent) = body.split_once(format.exponent_separator).unwrap_or((body, ""));
        let (whole, fraction) = mantissa.split_once(format.decimal_separator).unwrap_or((mantissa, ""));
        let shifts: Vec<_> = text.chars().filter(|&c| c == format.percent || c == format.per_mille).collect();

        let (whole, mut least_whole) = Picture::side(whole.chars().rev(), true, format)?;
        let (fraction, mut least_fraction) = Picture::side(fraction.chars(), false, format)?;
        let valid = whole.signs + fraction.signs > 0
            && shifts.len() + usize::from(!exponent.is_empty()) <= 1
            && exponent.chars().all(|c| format.is_digit(c));
        let exponent = (!exponent.is_empty()).then(|| (least_whole, exponent.chars().count()));
        let mut most_fraction = fraction.signs;
        if least_whole == 0 && most_fraction == 0 {
            if exponent.is_some() { (least_fraction, most_fraction) = (1, 1) } else { least_whole = 1 }
        }
        if exponent.is_some() && least_whole == 0 && whole.signs > 0 {
            least_whole = 1;
        }
        if least_whole == 0 && least_fraction == 0 {
            least_fraction = 1;
        }
        let shift = shifts.first().map_or(0, |&sign| if sign == format.percent { 2 } else { 3 });
        valid.then_some(Picture {
            prefix,
            suffix,
            whole,
            fraction,
            least_whole,
            least_fraction,
            most_fraction,
            exponent,
            shift,
        })
    }

    /// Reads one side of the decimal point, outwards, and counts its mandatory digits.
    fn side(
        signs: impl Iterator<Item = char> + Clone,
        repeats: bool,
        format: &DecimalFormat,
    ) -> Option<(Grouping, usize)> {
        let digit_signs = signs.clone().filter(|&c| c != format.grouping_separator);
        let mandatory = digit_signs.clone().take_while(|&c| format.is_digit(c)).count();
        let grouping = Grouping::new(signs.map(|c| (c == format.grouping_separator).then_some(c)), repeats);
        (digit_signs.skip(mandatory).all(|c| c == format.digit) && !grouping.is_malformed())
            .then_some((grouping, mandatory))
    }

    fn digits(&self, mut digits: Digits, format: &DecimalFormat) -> String {
        let mut power = 0;
        if let Some((scale, _)) = self.exponent.filter(|_| !digits.is_zero()) {
            power = digits.point - scale as i64;
            digits.point -= power;
        }
        let digits = digits.round(self.most_fraction as i64, Tie::ToEven);
        let mut out = self.whole.whole(&digits.whole(), self.least_whole, format.zero_digit);
        let mut fraction = digits.fraction();
        fraction += &"0".repeat(self.least_fraction.saturating_sub(fraction.len()));
        if !fraction.is_empty() {
            out.push(format.decimal_separator);
            out.extend(self.fraction.apply(fraction.chars(), format.zero_digit));
        }
        if let Some((_, least)) = self.exponent {
            out.push(format.exponent_separator);
            out.extend((power < 0).then_some(format.minus_sign));
            out += &Grouping::default().whole(&power.abs().to_string(), least, format.zero_digit);
        }
        out
    }
}

/// `None` if the picture is malformed.
pub(crate) fn format(value: &Atomic, picture: &str, format: &DecimalFormat) -> Option<String> {
    let parts = picture.split(format.pattern_separator).map(|part| Picture::parse(part, format));
    let pictures = parts.collect::<Option<Vec<_>>>().filter(|pictures| pictures.len() <= 2)?;
    if value.is_nan() {
        return Some(format.nan.clone());
    }
    let negative = value.as_f64()?.is_sign_negative();
    let picture = if negative { pictures.last()? } else { pictures.first()? };
    let sign: String = (negative && pictures.len() == 1).then_some(format.minus_sign).into_iter().collect();
    let body = if let Atomic::Double(_) | Atomic::Float(_) = value {
        let scaled = arithmetic(value, Arithmetic::Multiply, &Atomic::Integer(10i64.pow(picture.shift))).ok()?;
        if scaled.as_f64()?.is_infinite() {
            format.infinity.clone()
        } else {
            picture.digits(Digits::parse(&scaled.to_text()), format)
        }
    } else {
        picture.digits(Digits::parse(&format!("{value}e{}", picture.shift)), format)
    };
    Some([&sign, picture.prefix, &body, picture.suffix].concat())
}
