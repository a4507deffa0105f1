//! Compact JSON for numbers that are mostly 0, as the coefficients of a path are.

use std::io::{Result, Write};

use serde::{Serialize, Serializer};
use serde_json::ser::{CompactFormatter, Formatter};

/// The zeros that are written at a time.
const RUN: usize = 256;
const ZEROS: [[u8; 4]; RUN] = [*b",0.0"; RUN];

/// A list that only [`QuickZeros`] can write. It travels as bytes, the one kind of list that serde
/// hands to a formatter whole.
pub(super) struct MostlyZeros<'z>(pub &'z [f64]);

impl Serialize for MostlyZeros<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.serialize_bytes(bytemuck::cast_slice(self.0))
    }
}

/// It writes the text that serde_json would, without its search for the shortest digits of a 0.
pub(super) struct QuickZeros;

impl Formatter for QuickZeros {
    #[inline]
    fn write_f64<W: ?Sized + Write>(&mut self, out: &mut W, value: f64) -> Result<()> {
        match value.to_bits() {
            0 => out.write_all(b"0.0"),
            _ if value.is_finite() => CompactFormatter.write_f64(out, value),
            _ => self.write_null(out),
        }
    }

    fn write_byte_array<W: ?Sized + Write>(&mut self, out: &mut W, bytes: &[u8]) -> Result<()> {
        let (mut rest, mut separator) = (bytes.as_chunks::<8>().0, &b""[..]);
        out.write_all(b"[")?;
        while let [next, later @ ..] = rest {
            out.write_all(std::mem::replace(&mut separator, b","))?;
            self.write_f64(out, f64::from_ne_bytes(*next))?;
            let zeros = later.iter().take(RUN).take_while(|value| **value == [0; 8]).count();
            out.write_all(ZEROS[..zeros].as_flattened())?;
            rest = &later[zeros..];
        }
        out.write_all(b"]")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_is_that_of_a_plain_list() {
        let long = [&[0.0; 2 * RUN + 3][..], &[-0.0, 0.1, f64::NAN, 0.0, 1e-320], &[0.0; RUN]];
        for values in [&[][..], &[0.0], &[2.5], &long.concat()] {
            let mut text = Vec::new();
            let mut serializer = serde_json::Serializer::with_formatter(&mut text, QuickZeros);
            MostlyZeros(values).serialize(&mut serializer).unwrap();
            assert_eq!(String::from_utf8(text).unwrap(), serde_json::to_string(values).unwrap());
        }
    }
}
