//! NumPy's real element types.

use crate::io::text::quoted;
use crate::linalg::simd::Real;

#[derive(Clone, Copy)]
pub(super) struct Dtype {
    kind: u8,
    pub size: usize,
    is_big_endian: bool,
}

impl Dtype {
    /// From a description such as `<f8`. The error says what to do instead.
    pub(super) fn parse(description: &str) -> Result<Self, String> {
        let code = description.trim_start_matches(['<', '>', '|', '=']);
        let is_big_endian = description.starts_with('>');
        let size = code.get(1..).and_then(|size| size.parse().ok()).unwrap_or(0);
        let held = match (code.bytes().next(), size) {
            (Some(kind @ b'b'), 1)
            | (Some(kind @ (b'i' | b'u')), 1 | 2 | 4 | 8)
            | (Some(kind @ b'f'), 2 | 4 | 8 | 12 | 16) => {
                return Ok(Self { kind, size, is_big_endian });
            }
            (Some(b'c'), _) => return Err("the array is complex; save its real part".into()),
            (Some(b'['), _) => {
                return Err(
                    "the array has named fields; save it as CSV, or as a plain 2-D array".into()
                );
            }
            (Some(b'O'), _) => "Python objects".into(),
            (Some(b'S' | b'U'), _) => "text".into(),
            _ => format!("the type {}", quoted(description)),
        };
        Err(format!("the array holds {held}; convert it with .astype(float) and save it again"))
    }

    pub(super) fn is_f32(self) -> bool {
        (self.kind, self.size) == (b'f', 4)
    }

    /// Whether its bytes are those of this float type on this machine.
    pub(super) fn is_native<T: Real>(self) -> bool {
        let native = (b'f', size_of::<T>(), cfg!(target_endian = "big"));
        (self.kind, self.size, self.is_big_endian) == native
    }

    /// Replaces `values` with the numbers in `bytes`, which may be left in another order.
    pub(super) fn decode(self, bytes: &mut [u8], values: &mut Vec<f64>) {
        fn each<const N: usize>(
            bytes: &[u8],
            values: &mut Vec<f64>,
            value: impl Fn([u8; N]) -> f64,
        ) {
            values.extend(bytes.as_chunks::<N>().0.iter().map(|&element| value(element)));
        }
        if self.is_big_endian {
            bytes.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
        values.clear();
        match (self.kind, self.size) {
            (b'b', _) => each(bytes, values, |[byte]| f64::from(byte != 0)),
            (b'i', 1) => each(bytes, values, |element| i8::from_le_bytes(element).into()),
            (b'i', 2) => each(bytes, values, |element| i16::from_le_bytes(element).into()),
            (b'i', 4) => each(bytes, values, |element| i32::from_le_bytes(element).into()),
            (b'i', _) => each(bytes, values, |element| i64::from_le_bytes(element) as f64),
            (b'u', 1) => each(bytes, values, |[byte]| byte.into()),
            (b'u', 2) => each(bytes, values, |element| u16::from_le_bytes(element).into()),
            (b'u', 4) => each(bytes, values, |element| u32::from_le_bytes(element).into()),
            (b'u', _) => each(bytes, values, |element| u64::from_le_bytes(element) as f64),
            (_, 2) => each(bytes, values, |element| half(u16::from_le_bytes(element))),
            (_, 4) => each(bytes, values, |element| f32::from_le_bytes(element).into()),
            (_, 8) => each(bytes, values, f64::from_le_bytes),
            (_, size) => values.extend(bytes.chunks_exact(size).map(x87)),
        }
    }
}

/// Exact, unlike `powi`. The exponent must be that of a normal `f64`.
fn two_to(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

pub(in crate::io) fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let magnitude = match exponent {
        0 => fraction * two_to(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * two_to(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// The 80-bit long double of x86, padded to 12 or 16 bytes.
fn x87(element: &[u8]) -> f64 {
    let bits = element.iter().rev().fold(0u128, |high, &low| high << 8 | u128::from(low));
    let (significand, exponent) = (bits as u64, (bits >> 64) as i32 & 0x7fff);
    // Other processors store IEEE quadruples under the same name. Those must not pass for zeros.
    let may_be_quadruple = (0x3c00..0x4400).contains(&(bits >> 112 & 0x7fff));
    let magnitude = match exponent - 16383 {
        _ if significand >> 63 == 0 && (exponent != 0 || may_be_quadruple) => f64::NAN,
        16384 if significand << 1 != 0 => f64::NAN,
        power => {
            let power = power.clamp(-2000, 2000);
            significand as f64 * two_to(-63) * two_to(power / 2) * two_to(power - power / 2)
        }
    };
    if bits >> 79 & 1 == 1 { -magnitude } else { magnitude }
}
