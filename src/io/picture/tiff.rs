//! TIFF and BigTIFF: one picture, or a stack of pictures of one size.
//!
//! Whole numbers are divided by the largest of their type. Floating-point numbers stay as they are.

use std::io::{self, Cursor, Write};

use ::tiff::decoder::{Decoder, DecodingResult, Limits};
use ::tiff::encoder::TiffEncoder;
use ::tiff::encoder::colortype::{Gray32Float, RGB32Float};
use ::tiff::tags::Tag;
use ::tiff::{ColorType, TiffError};
use ndarray::ArrayViewD;

use super::raster::Raster;
use crate::error::{Error, Result};
use crate::io::dataset::Job;
use crate::linalg::memory::ensure_fits;

/// LZW, the densest compression here, cannot expand data by more than this.
const MOST_EXPANSION: f64 = 4096.0;

type File<'b> = Decoder<Cursor<&'b [u8]>>;

fn unreadable(job: &Job, cause: TiffError) -> Error {
    job.error(match cause {
        TiffError::UnsupportedError(cause) => format!(
            "this kind of TIFF is not read ({cause}); save it as grey or RGB, with LZW or deflate"
        ),
        cause => format!("the TIFF picture is damaged ({cause})"),
    })
}

/// What the pages of a stack must share.
#[derive(Clone, Copy, PartialEq)]
struct Page {
    size: (u32, u32),
    colour: ColorType,
}

/// The pages with their numbers, without the reduced copies that some programs add as previews.
fn pages(file: &mut File) -> Result<Vec<(usize, Page)>, TiffError> {
    let mut found = Vec::new();
    for number in 0.. {
        let kind: u32 = file.find_tag_unsigned(Tag::NewSubfileType)?.unwrap_or(0);
        if number == 0 || kind & 1 == 0 {
            found.push((number, Page { size: file.dimensions()?, colour: file.colortype()? }));
        }
        if !file.more_images() {
            break;
        }
        file.next_image()?;
    }
    Ok(found)
}

/// ImageJ lays channels, slices and frames out as one run of pages, and says so only in a comment.
fn imagej_note(file: &mut File, pages: usize) -> Option<String> {
    let comment = file.get_tag_ascii_string(Tag::ImageDescription).ok()?;
    let count = |key: &str| {
        let mut lines = comment.strip_prefix("ImageJ")?.lines();
        lines.find_map(|line| line.strip_prefix(key)?.strip_prefix('=')?.parse::<usize>().ok())
    };
    let [channels, slices, frames] =
        ["channels", "slices", "frames"].map(|key| count(key).unwrap_or(1));
    if let Some(images) = count("images").filter(|&images| images > pages) {
        return Some(format!("ImageJ recorded {images} pictures, and the file lists only {pages}"));
    }
    (pages > 1 && (channels > 1 || (slices > 1 && frames > 1))).then(|| {
        format!(
            "ImageJ's {channels} channels, {slices} slices and {frames} frames are read as one \
             stack; save them apart"
        )
    })
}

pub(super) fn read(bytes: &[u8], job: &Job) -> Result<Raster> {
    let failed = |cause| unreadable(job, cause);
    let mut file = Decoder::new(Cursor::new(bytes)).map_err(failed)?;
    let pages = pages(&mut file).map_err(failed)?;
    let first = pages[0].1;
    if let Some((number, _)) = pages.iter().find(|(_, page)| *page != first) {
        let cause = format!("page {} differs from the first in its size or its type", number + 1);
        return Err(job.error(cause));
    }
    let (samples, bits) = match first.colour {
        ColorType::Gray(bits) => (1, bits),
        ColorType::GrayA(bits) | ColorType::Multiband { bit_depth: bits, num_samples: 2 } => {
            (2, bits)
        }
        ColorType::RGB(bits) => (3, bits),
        ColorType::RGBA(bits) => (4, bits),
        other => {
            return Err(
                job.error(format!("a TIFF in {other:?} is not read; save it as grey or RGB"))
            );
        }
    };
    if !bits.is_power_of_two() || (bits < 8 && samples > 1) {
        return Err(
            job.error(format!("a TIFF of {bits} bits a sample is not read; save it with 16"))
        );
    }
    let (cols, rows) = (first.size.0 as usize, first.size.1 as usize);
    let page_bytes = rows as f64 * cols as f64 * samples as f64 * f64::from(bits) / 8.0;
    if page_bytes * pages.len() as f64 > MOST_EXPANSION * bytes.len() as f64 {
        return Err(job.error(format!(
            "the header claims {cols} × {rows} pixels, more than the file can hold"
        )));
    }
    ensure_fits(page_bytes, format_args!("a picture of {cols} × {rows} pixels"))?;
    let mut raster = Raster::new([pages.len(), rows, cols], samples >= 3, job)?;
    // The crate's limits are for pictures of 256 MiB. These have been checked above.
    let mut limits = Limits::default();
    limits.decoding_buffer_size = limits.decoding_buffer_size.max(2 * page_bytes as usize);
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(bytes.len());
    let mut file = Decoder::new(Cursor::new(bytes)).map_err(failed)?.with_limits(limits);
    raster.notes.extend(imagej_note(&mut file, pages.len()));
    raster
        .notes
        .extend((samples == 2).then(|| "the second sample of each pixel is left out".into()));
    let mut decoded = DecodingResult::U8(Vec::new());
    for (number, _) in pages {
        file.seek_to_image(number).map_err(failed)?;
        let layout = file.read_image_to_buffer(&mut decoded).map_err(failed)?;
        push_page(&mut raster, &decoded, (samples, bits), layout.planes > 1);
    }
    Ok(raster)
}

fn push_page(
    raster: &mut Raster,
    decoded: &DecodingResult,
    (samples, bits): (usize, u8),
    is_planar: bool,
) {
    let (cols, pixels) = (raster.cols, raster.rows * raster.cols);
    let place = |pixel, k| if is_planar { k * pixels + pixel } else { pixel * samples + k };
    macro_rules! whole {
        ($values:ident, $type:ty) => {
            raster.push_page(samples, <$type>::MAX as f64, |i, k| $values[place(i, k)] as f64)
        };
    }
    match decoded {
        // Several pixels to a byte, the first in its highest bits. Each row begins a byte.
        DecodingResult::U8(packed) if bits < 8 => {
            let (bits, white) = (usize::from(bits), (1 << bits) - 1);
            raster.push_page(1, f64::from(white), |pixel, _| {
                let bit = pixel / cols * (cols * bits).next_multiple_of(8) + pixel % cols * bits;
                f64::from(packed[bit / 8] >> (8 - bits - bit % 8) & white)
            });
        }
        DecodingResult::U8(values) => whole!(values, u8),
        DecodingResult::U16(values) => whole!(values, u16),
        DecodingResult::U32(values) => whole!(values, u32),
        DecodingResult::U64(values) => whole!(values, u64),
        DecodingResult::I8(values) => whole!(values, i8),
        DecodingResult::I16(values) => whole!(values, i16),
        DecodingResult::I32(values) => whole!(values, i32),
        DecodingResult::I64(values) => whole!(values, i64),
        DecodingResult::F16(values) => {
            raster.push_page(samples, 1.0, |i, k| values[place(i, k)].into())
        }
        DecodingResult::F32(values) => {
            raster.push_page(samples, 1.0, |i, k| values[place(i, k)].into())
        }
        DecodingResult::F64(values) => raster.push_page(samples, 1.0, |i, k| values[place(i, k)]),
    }
}

/// A page of f32 for each plane, with no compression and no clamping.
pub(in crate::io) fn write(
    out: &mut dyn Write,
    array: ArrayViewD<f64>,
    [pages, rows, cols, channels]: [usize; 4],
) -> io::Result<()> {
    let side = |length: usize| u32::try_from(length).map_err(io::Error::other);
    let (width, height) = (side(cols)?, side(rows)?);
    // The encoder goes back to fill in offsets, which a pipe would not allow.
    let (mut file, mut values) = (Cursor::new(Vec::new()), array.iter().map(|&value| value as f32));
    let mut encoder = TiffEncoder::new(&mut file).map_err(io::Error::other)?;
    for _ in 0..pages {
        let page: Vec<f32> = values.by_ref().take(rows * cols * channels).collect();
        let written = match channels {
            3 => encoder.write_image::<RGB32Float>(width, height, &page),
            _ => encoder.write_image::<Gray32Float>(width, height, &page),
        };
        written.map_err(io::Error::other)?;
    }
    out.write_all(file.get_ref())
}
