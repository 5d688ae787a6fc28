//! Arithmetic on one number, or on a few side by side.
//!
//! A filter spends most of its time waiting for the step before. So several noise models run in the
//! lanes of one vector for little more than the price of one. No lane depends on another, and none
//! on the processor's width.

use std::array::from_fn;
use std::f64::consts::{LN_2, SQRT_2};
use std::ops::{Add, Div, Mul, Sub};

pub const LANES: usize = 4;

pub trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// The same value in every lane.
    fn splat(value: f64) -> Self;

    fn combine(self, other: Self, by: impl Fn(f64, f64) -> f64) -> Self;

    #[inline(always)]
    fn map(self, by: impl Fn(f64) -> f64) -> Self {
        self.combine(
            self,
            #[inline(always)]
            |value, _| by(value),
        )
    }

    /// NaN gives `floor`.
    #[inline(always)]
    fn at_least(self, floor: Self) -> Self {
        self.combine(
            floor,
            |value, floor| if value > floor { value } else { floor },
        )
    }
}

impl Real for f64 {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn combine(self, other: Self, by: impl Fn(f64, f64) -> f64) -> Self {
        by(self, other)
    }
}

#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    /// A part of each of up to [`LANES`] items. The last one fills the lanes that are left.
    pub fn of<T>(items: &[T], part: impl Fn(&T) -> f64) -> Self {
        Self(from_fn(|lane| part(&items[lane.min(items.len() - 1)])))
    }
}

impl Real for Lanes {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn combine(self, other: Self, by: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.0, other.0);
        Self([
            by(a[0], b[0]),
            by(a[1], b[1]),
            by(a[2], b[2]),
            by(a[3], b[3]),
        ])
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl $trait for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.combine(other, f64::$method)
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

const FRACTION_BITS: u64 = (1 << 52) - 1;

/// The `m` in [1, 2) of a positive `m · 2^e`.
#[inline(always)]
fn mantissa(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & FRACTION_BITS | 1_f64.to_bits())
}

/// Its `e`. Placing the bits in the fraction of 2⁵² converts them in a way that vectorises.
#[inline(always)]
fn exponent(value: f64) -> f64 {
    const SHIFT: f64 = (1_u64 << 52) as f64;
    f64::from_bits(value.to_bits() >> 52 | SHIFT.to_bits()) - (SHIFT + 1023.0)
}

/// A sum of logarithms, kept as a product, so that it takes only one.
#[derive(Clone, Copy)]
pub struct LogSum<T = f64> {
    mantissa: T,
    exponent: T,
}

impl<T: Real> LogSum<T> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self {
            mantissa: T::splat(1.0),
            exponent: T::splat(0.0),
        }
    }

    /// `factor` must be positive and finite.
    #[inline(always)]
    pub fn add_log_of(&mut self, factor: T) {
        let product = self.mantissa * factor;
        (self.mantissa, self.exponent) =
            (product.map(mantissa), self.exponent + product.map(exponent));
    }

    /// `ln m = ln √2 + 2 artanh s` with `s = (m − √2)/(m + √2)`. As |s| < 0.18, the series is good to
    /// 10⁻¹⁵, and unlike the library's logarithm it vectorises.
    #[inline(always)]
    pub fn value(self) -> T {
        let s = (self.mantissa - T::splat(SQRT_2)) / (self.mantissa + T::splat(SQRT_2));
        let mut series = T::splat(0.0);
        for power in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
            series = series * (s * s) + T::splat(2.0 / power);
        }
        s * series + (self.exponent + T::splat(0.5)) * T::splat(LN_2)
    }
}

#[inline(always)]
pub fn ln<T: Real>(value: T) -> T {
    let mut logs = LogSum::zero();
    logs.add_log_of(value);
    logs.value()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logarithm_matches_the_library_s_and_sums_do_not_overflow() {
        for value in (-3000..3000).map(|k| 1.237_f64.powi(k)) {
            assert!(
                (ln(value) - value.ln()).abs() < 2e-15 * value.ln().abs().max(1.0),
                "{value}"
            );
        }
        let (mut logs, factors) = (LogSum::zero(), [1e300, 1e-300, 3.0, 1.0]);
        (0..1000).for_each(|_| logs.add_log_of(Lanes(factors)));
        for (sum, factor) in logs.value().0.into_iter().zip(factors) {
            assert!((sum - 1000.0 * factor.ln()).abs() < 1e-9);
        }
    }
}
