//! PNG, of any depth and colour type.

use std::io::{self, Cursor, Write};

use ::png::{BitDepth, ColorType, Decoder, DecodingError, Encoder, Transformations};
use ndarray::ArrayViewD;

use super::raster::Raster;
use crate::error::Result;
use crate::io::dataset::Job;
use crate::io::source::MAX_INFLATION;

pub(super) fn read(bytes: &[u8], job: &Job) -> Result<Raster> {
    let damaged = |cause: DecodingError| job.error(format!("the PNG picture is damaged ({cause})"));
    let mut decoder = Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(Transformations::EXPAND);
    let info = decoder.read_header_info().map_err(damaged)?;
    let (rows, cols) = (info.height as usize, info.width as usize);
    let bits = rows as f64 * cols as f64 * info.bits_per_pixel() as f64;
    if bits / 8.0 > bytes.len() as f64 * MAX_INFLATION as f64 {
        return Err(job.error(format!(
            "the header claims {cols} × {rows} pixels, more than the file can hold"
        )));
    }
    let is_grey = matches!(info.color_type, ColorType::Grayscale | ColorType::GrayscaleAlpha);
    let mut raster = Raster::new([1, rows, cols], !is_grey, job)?;

    let mut reader = decoder.read_info().map_err(damaged)?;
    let size = reader.output_buffer_size().ok_or_else(|| damaged(DecodingError::LimitsExceeded))?;
    let mut decoded = vec![0; size];
    let frame = reader.next_frame(&mut decoded).map_err(damaged)?;
    (raster.rows, raster.cols) = (frame.height as usize, frame.width as usize);
    let samples = frame.color_type.samples();
    if frame.bit_depth == BitDepth::Sixteen {
        let pairs = decoded.as_chunks::<2>().0;
        raster
            .push_page(samples, 65535.0, |i, k| u16::from_be_bytes(pairs[i * samples + k]).into());
    } else {
        raster.push_page(samples, 255.0, |i, k| decoded[i * samples + k].into());
    }
    Ok(raster)
}

/// 16 bits a sample, clamped to 0…1.
pub(in crate::io) fn write(
    out: &mut dyn Write,
    array: ArrayViewD<f64>,
    [_, rows, cols, channels]: [usize; 4],
) -> io::Result<()> {
    let side = |length: usize| u32::try_from(length).map_err(io::Error::other);
    let mut encoder = Encoder::new(out, side(cols)?, side(rows)?);
    encoder.set_color(if channels == 3 { ColorType::Rgb } else { ColorType::Grayscale });
    encoder.set_depth(BitDepth::Sixteen);
    let level = |value: &f64| ((value.clamp(0.0, 1.0) * 65535.0).round() as u16).to_be_bytes();
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&array.iter().flat_map(level).collect::<Vec<_>>())?;
    Ok(writer.finish()?)
}
