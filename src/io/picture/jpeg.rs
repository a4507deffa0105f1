//! JPEG, baseline or progressive. The pixels are taken as stored, whatever rotation Exif asks for.

use zune_jpeg::JpegDecoder;
use zune_jpeg::errors::DecodeErrors;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::raster::Raster;
use crate::error::Result;
use crate::io::dataset::Job;

/// Each block of 64 pixels takes a bit at least.
const MOST_PIXELS_A_BYTE: usize = 8 * 64;

/// Whether the marker of the end follows the first scan. The decoder does not ask for it.
fn has_end(bytes: &[u8]) -> bool {
    const START_OF_SCAN: u8 = 0xda;
    // The segments before are skipped by their lengths, since one may hold a whole thumbnail.
    let mut rest = &bytes[2..];
    loop {
        let skipped = match *rest {
            [0xff, START_OF_SCAN, ..] => return memchr::memmem::find(rest, b"\xff\xd9").is_some(),
            [0xff, 0xc0..=0xfe, high, low, ..] => 2 + usize::from(u16::from_be_bytes([high, low])),
            [_, ..] => 1,
            [] => return false,
        };
        rest = rest.get(skipped..).unwrap_or_default();
    }
}

pub(super) fn read(bytes: &[u8], job: &Job) -> Result<Raster> {
    let damaged = |cause: DecodeErrors| {
        let cause = cause.to_string();
        job.error(format!("the JPEG picture cannot be read ({})", cause.trim().trim_matches('"')))
    };
    // A lenient decoder would fill what a damaged file lacks with grey.
    let options = DecoderOptions::default()
        .set_strict_mode(true)
        .set_max_width(u16::MAX.into())
        .set_max_height(u16::MAX.into());
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options);
    decoder.decode_headers().map_err(damaged)?;
    if !has_end(bytes) {
        return Err(job.error("the JPEG picture ends too soon; copy or save it again"));
    }
    let (cols, rows) = decoder.dimensions().unwrap_or_default();
    if rows * cols > MOST_PIXELS_A_BYTE.saturating_mul(bytes.len()) {
        return Err(job.error(format!(
            "the header claims {cols} × {rows} pixels, more than the file can hold"
        )));
    }
    let is_grey = decoder.input_colorspace() == Some(ColorSpace::Luma);
    let mut raster = Raster::new([1, rows, cols], !is_grey, job)?;
    let (space, samples) = if is_grey { (ColorSpace::Luma, 1) } else { (ColorSpace::RGB, 3) };
    let options = options.jpeg_set_out_colorspace(space);
    let decoded =
        JpegDecoder::new_with_options(ZCursor::new(bytes), options).decode().map_err(damaged)?;
    raster.push_page(samples, 255.0, |pixel, k| decoded[pixel * samples + k].into());
    Ok(raster)
}
