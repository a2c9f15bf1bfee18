//! Exact running sums, from which a value can be taken out again.

use num_bigint::BigInt;
use num_traits::{Float, Signed, ToPrimitive, Zero};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::cast::double_of;
use super::{Arithmetic, Atomic, AtomicType, arithmetic, number};
use crate::{Error, Result};

/// The sum of a multiset of numbers. It does not depend on the order in which they came and went.
///
/// ```
/// use xqview_xdm::{Atomic, Sum};
///
/// let mut sum = Sum::default();
/// for value in [1e100, 0.5, -1e100] {
///     sum.add(&Atomic::Double(value))?;
/// }
/// assert_eq!(sum.total()?.to_string(), "0.5");
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sum {
    count: i64,
    decimals: i64,
    floats: i64,
    doubles: i64,
    nans: i64,
    infinities: [i64; 2],
    negative_zeros: i64,
    /// The sum of the derived integer types' numbers. The sum of one value has that value's type.
    derived_types: i64,
    /// The integers that fit in 64 bits.
    whole: i128,
    /// The decimals and the larger integers, scaled to whole numbers.
    scaled: BigInt,
    binary: BinarySum,
}

impl Sum {
    /// Adds a number. An untyped value counts as a double. After an error the sum is unchanged.
    #[inline]
    pub fn add(&mut self, value: &Atomic) -> Result<()> {
        self.change(value, 1)
    }

    /// Takes out a value that was added. One that [`Sum::add`] refuses changes nothing here either.
    #[inline]
    pub fn remove(&mut self, value: &Atomic) {
        drop(self.change(value, -1));
    }

    /// How many values are held.
    pub fn count(&self) -> usize {
        self.count as usize
    }

    fn change(&mut self, value: &Atomic, times: i64) -> Result<()> {
        match value {
            Atomic::Untyped(text) => return self.change(&Atomic::Double(double_of(text)?), times),
            Atomic::Double(value) => {
                self.doubles += times;
                self.change_floating(*value, times);
            }
            Atomic::Float(value) => {
                self.floats += times;
                self.change_floating(f64::from(*value), times);
            }
            Atomic::Integer(value) | Atomic::DerivedInteger(_, value) => {
                self.whole += i128::from(*value) * i128::from(times);
            }
            Atomic::Decimal(_) | Atomic::BigInteger(..) => {
                self.decimals += times * i64::from(matches!(value, Atomic::Decimal(_)));
                self.scaled += number::to_scaled(value) * times;
            }
            _ => return Err(Error::new("FORG0006", format!("an {} cannot be summed as a number", value.type_of()))),
        }
        if let Atomic::DerivedInteger(ty, _) | Atomic::BigInteger(ty, _) = value {
            self.derived_types += times * *ty as i64;
        }
        self.count += times;
        Ok(())
    }

    fn change_floating(&mut self, value: f64, times: i64) {
        if value.is_nan() {
            self.nans += times;
        } else if value.is_infinite() {
            self.infinities[usize::from(value < 0.0)] += times;
        } else if value != 0.0 {
            self.binary.add(value, times);
        } else if value.is_sign_negative() {
            self.negative_zeros += times;
        }
    }

    /// The sum, in the type to which all values promote. That of no values is the integer 0.
    pub fn total(&self) -> Result<Atomic> {
        if self.doubles > 0 {
            Ok(Atomic::Double(self.floating_total()))
        } else if self.floats > 0 {
            Ok(Atomic::Float(self.floating_total() as f32))
        } else if self.decimals > 0 {
            number::from_scaled(&self.scaled_total()).map(Atomic::Decimal).ok_or_else(number::overflow)
        } else {
            let total = match i64::try_from(self.whole) {
                Ok(whole) if self.scaled.is_zero() => Atomic::Integer(whole),
                _ => Atomic::from_big(self.scaled_total() / 10u128.pow(number::MAX_SCALE)),
            };
            match AtomicType::ALL.get(self.derived_types as usize) {
                Some(&ty) if self.count == 1 && self.derived_types != 0 => total.cast(ty),
                _ => Ok(total),
            }
        }
    }

    /// The sum divided by the count, unless there are no values.
    pub fn mean(&self) -> Result<Option<Atomic>> {
        (self.count > 0)
            .then(|| arithmetic(&self.total()?, Arithmetic::Divide, &Atomic::Integer(self.count)))
            .transpose()
    }

    fn scaled_total(&self) -> BigInt {
        BigInt::from(self.whole) * 10u128.pow(number::MAX_SCALE) + &self.scaled
    }

    fn floating_total(&self) -> f64 {
        match self.infinities.map(|count| count > 0) {
            _ if self.nans > 0 => f64::NAN,
            [true, true] => f64::NAN,
            [true, false] => f64::INFINITY,
            [false, true] => f64::NEG_INFINITY,
            _ if self.negative_zeros == self.count => -0.0,
            _ if self.whole == 0 && self.scaled.is_zero() => self.binary.rounded(),
            _ => {
                let promoted: f64 =
                    format!("{}e-{}", self.scaled_total(), number::MAX_SCALE).parse().unwrap_or(f64::NAN);
                let mut binary = self.binary.clone();
                binary.add(promoted, 1);
                if promoted.is_finite() { binary.rounded() } else { promoted }
            }
        }
    }
}

/// The exponent of the least double.
const LEAST_EXPONENT: i32 = -1074;

/// An exact sum of finite doubles: limbs `(i, n)` in rising order, each worth `n * 2^(32 i - 1074)`.
///
/// A double adds less than 2^85 to one limb, so 2^42 of them fit with no carry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct BinarySum(SmallVec<[(u8, i128); 2]>);

impl BinarySum {
    fn add(&mut self, value: f64, times: i64) {
        let (mantissa, exponent, sign) = value.integer_decode();
        // A subnormal is decoded with its mantissa doubled.
        let place = i32::from(exponent) - LEAST_EXPONENT;
        let (mantissa, place) = if place < 0 { (mantissa >> 1, 0) } else { (mantissa, place) };
        let limb = (place / 32) as u8;
        let amount = (i128::from(mantissa) << (place % 32)) * i128::from(times * i64::from(sign));
        match self.0.binary_search_by_key(&limb, |entry| entry.0) {
            Ok(at) if self.0[at].1 == -amount => drop(self.0.remove(at)),
            Ok(at) => self.0[at].1 += amount,
            Err(at) => self.0.insert(at, (limb, amount)),
        }
    }

    /// The nearest double.
    fn rounded(&self) -> f64 {
        let Some(&(lowest, _)) = self.0.first() else { return 0.0 };
        let exponent = 32 * i32::from(lowest) + LEAST_EXPONENT;
        let shift = |limb: u8| 32 * u32::from(limb.saturating_sub(lowest));
        let narrow = self.0.iter().try_fold(0i128, |sum, &(limb, amount)| {
            sum.checked_add(amount.checked_mul(2i128.checked_pow(shift(limb))?)?)
        });
        if let Some(total) = narrow {
            return times_power_of_two(total as f64, exponent);
        }
        let total: BigInt = self.0.iter().map(|&(limb, amount)| BigInt::from(amount) << shift(limb)).sum();
        // The top 100 bits, and a last bit that tells whether any below them is set, round as the whole does.
        let dropped = total.bits().saturating_sub(100);
        let inexact = total.trailing_zeros().is_some_and(|zeros| zeros < dropped);
        let top = ((total.magnitude() >> dropped).to_u128().unwrap_or_default() | u128::from(inexact)) as f64;
        times_power_of_two(if total.is_negative() { -top } else { top }, exponent + dropped as i32)
    }
}

/// Exact but for overflow: a sum is a multiple of the least double, so a subnormal result loses nothing.
fn times_power_of_two(value: f64, exponent: i32) -> f64 {
    let power = |exponent: i32| f64::from_bits(((exponent + 1023) as u64) << 52);
    value * power(exponent / 2) * power(exponent - exponent / 2)
}
