//! PNG pictures, as grey levels from 0 to 1.

use std::io::{self, Cursor, Write};

use ndarray::ArrayView2;
use png::{BitDepth, ColorType, Decoder, DecodingError, Encoder, Transformations};

use super::columns::select;
use super::dataset::{Dataset, Format, Job};
use super::source::{MAX_INFLATION, Source};
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::storage::Storage;

pub(super) const MAGIC: &[u8] = b"\x89PNG";
/// Rec. 601 weights of red, green and blue. Whole numbers keep a grey pixel exact.
const LUMA: [u32; 3] = [299, 587, 114];

pub(super) fn read(source: Source, job: &Job) -> Result<Dataset> {
    let bytes = source.into_bytes()?;
    let damaged = |cause: DecodingError| job.error(format!("the PNG picture is damaged ({cause})"));
    let mut decoder = Decoder::new(Cursor::new(&bytes));
    decoder.set_transformations(Transformations::EXPAND);
    let info = decoder.read_header_info().map_err(damaged)?;
    let (rows, cols) = (info.height as usize, info.width as usize);
    let pixels = rows as f64 * cols as f64;
    if pixels * info.bits_per_pixel() as f64 / 8.0 > bytes.len() as f64 * MAX_INFLATION as f64 {
        return Err(job.error(format!(
            "the header claims {cols} × {rows} pixels, more than the file can hold"
        )));
    }
    ensure_fits(16.0 * pixels, format_args!("a picture of {cols} × {rows} pixels"))?;

    let mut reader = decoder.read_info().map_err(damaged)?;
    let mut samples =
        vec![0; reader.output_buffer_size().ok_or_else(|| damaged(DecodingError::LimitsExceeded))?];
    let frame = reader.next_frame(&mut samples).map_err(damaged)?;
    let (size, white) =
        if frame.bit_depth == BitDepth::Sixteen { (2, 65535.0) } else { (1, 255.0) };
    let channels = frame.color_type.samples();
    let grey = |pixel: &[u8]| {
        let level = |k: usize| {
            pixel[k * size..][..size].iter().fold(0, |high, &low| high << 8 | u32::from(low))
        };
        let luma: u32 = (0..3).map(|k| LUMA[k] * level(if channels < 3 { 0 } else { k })).sum();
        f64::from(luma) / (1000.0 * white)
    };
    let values: Vec<_> =
        samples[..frame.buffer_size()].chunks_exact(channels * size).map(grey).collect();
    let shape = (frame.height as usize, frame.width as usize);
    select(Matrix::new(Storage::F64(values.into()), shape, false), Format::Png, job)
}

pub(super) fn write(out: &mut dyn Write, array: ArrayView2<f64>) -> io::Result<()> {
    let side = |length: usize| u32::try_from(length).map_err(io::Error::other);
    let mut encoder = Encoder::new(out, side(array.ncols())?, side(array.nrows())?);
    encoder.set_color(ColorType::Grayscale);
    encoder.set_depth(BitDepth::Sixteen);
    let level = |value: &f64| ((value.clamp(0.0, 1.0) * 65535.0).round() as u16).to_be_bytes();
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&array.iter().flat_map(level).collect::<Vec<_>>())?;
    Ok(writer.finish()?)
}

#[cfg(test)]
mod tests {
    use ndarray::array;
    use png::{BitDepth::*, ColorType::*};

    use crate::io::tests::{png, refusal, values};

    #[test]
    fn every_colour_type_becomes_grey() {
        assert_eq!(values(png(Grayscale, One, &[0b0100_0000])), array![[0.0, 1.0]]);
        assert_eq!(values(png(Grayscale, Four, &[0x3f])), array![[0.2, 1.0]]);
        assert_eq!(
            values(png(Grayscale, Sixteen, &[0, 1, 255, 255])),
            array![[1.0 / 65535.0, 1.0]]
        );
        assert_eq!(values(png(GrayscaleAlpha, Eight, &[51, 9, 0, 255])), array![[0.2, 0.0]]);
        assert_eq!(values(png(Rgb, Eight, &[255, 0, 0, 51, 51, 51])), array![[0.299, 0.2]]);
        assert_eq!(values(png(Rgba, Eight, &[0, 255, 0, 7, 0, 0, 255, 7])), array![[0.587, 0.114]]);
        assert_eq!(values(png(Indexed, Two, &[0b0100_0000])), array![[1.0, 0.299]]);
    }

    #[test]
    fn a_false_size_is_refused() {
        let mut file = png(Grayscale, Eight, &[1, 2]);
        file[16..24].copy_from_slice(&[0, 0, 80, 0, 0, 0, 80, 0]);
        let mut checksum = flate2::Crc::new();
        checksum.update(&file[12..29]);
        file[29..33].copy_from_slice(&checksum.sum().to_be_bytes());
        refusal(file, &["claims 20480 × 20480"]);
    }
}
