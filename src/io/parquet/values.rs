//! Parquet's types, as numbers or as text.

use chrono::DateTime;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::Result;
use parquet::schema::types::ColumnDescriptor;

use crate::io::numpy::half;

/// Rows decoded at a time: few enough to stay in the cache.
const PIECE: usize = 1 << 12;
const SECONDS_A_DAY: i64 = 86_400;

pub(super) enum Value<'a> {
    Null,
    Number(f64),
    Text(&'a str),
}

type Sink<'s> = &'s mut dyn FnMut(Value);

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    /// With this many digits after the point.
    Decimal(i32),
    Half,
    Days,
    /// With this many ticks to a second.
    Instant(i64),
    TimeOfDay(i64),
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Self::Instant(ticks(&time.unit)),
            (Some(LogicalType::Time(time)), _) => Self::TimeOfDay(ticks(&time.unit)),
            (Some(LogicalType::Float16), _) => Self::Half,
            (_, Old::TIMESTAMP_MILLIS) => Self::Instant(1_000),
            (_, Old::TIMESTAMP_MICROS) => Self::Instant(1_000_000),
            (_, Old::TIME_MILLIS) => Self::TimeOfDay(1_000),
            (_, Old::TIME_MICROS) => Self::TimeOfDay(1_000_000),
            (_, Old::DATE) => Self::Days,
            (_, Old::DECIMAL) => Self::Decimal(column.type_scale()),
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    /// `unsigned` is the same bits without a sign.
    fn integer(self, value: i64, unsigned: u64, sink: Sink) {
        match self {
            Self::Plain | Self::Half => sink(Value::Number(value as f64)),
            Self::Unsigned => sink(Value::Number(unsigned as f64)),
            Self::Decimal(scale) => sink(decimal(value.into(), scale)),
            Self::Days => instant(value.saturating_mul(SECONDS_A_DAY), sink),
            Self::Instant(ticks) => instant(value.div_euclid(ticks), sink),
            Self::TimeOfDay(ticks) => {
                let time = DateTime::from_timestamp(value / ticks, 0).unwrap_or_default().time();
                sink(Value::Text(&time.to_string()));
            }
        }
    }

    fn bytes(self, bytes: &[u8], sink: Sink) {
        match (self, bytes) {
            (Self::Half, &[low, high]) => {
                sink(Value::Number(half(u16::from_le_bytes([low, high]))))
            }
            // Two's complement, most significant byte first.
            (Self::Decimal(scale), &[first, ref rest @ ..]) => {
                let append = |high: i128, &low: &u8| high.checked_mul(256)?.checked_add(low.into());
                sink(match rest.iter().try_fold((first as i8).into(), append) {
                    Some(digits) => decimal(digits, scale),
                    None => {
                        let append = |high: f64, &low: &u8| 256.0 * high + f64::from(low);
                        let digits = rest.iter().fold((first as i8).into(), append);
                        Value::Number(digits / 10_f64.powi(scale))
                    }
                });
            }
            _ => sink(Value::Text(String::from_utf8_lossy(bytes).trim())),
        }
    }
}

/// By way of text, which rounds once, as reading the same number from a table does.
fn decimal(digits: i128, scale: i32) -> Value<'static> {
    format!("{digits}e{}", -i64::from(scale)).parse().map_or(Value::Null, Value::Number)
}

/// Midnight is written as its date alone.
fn instant(seconds: i64, sink: Sink) {
    match DateTime::from_timestamp(seconds, 0).map(|time| time.naive_utc()) {
        Some(time) if seconds % SECONDS_A_DAY == 0 => sink(Value::Text(&time.date().to_string())),
        Some(time) => sink(Value::Text(&time.to_string())),
        None => sink(Value::Null),
    }
}

/// Hands over up to `rows` values of a column that is not nested.
pub(super) fn read(
    reader: ColumnReader,
    column: &ColumnDescriptor,
    rows: usize,
    sink: Sink,
) -> Result<()> {
    let meaning = Meaning::of(column);
    let chunk = Chunk { rows, present: column.max_def_level(), sink };
    match reader {
        ColumnReader::BoolColumnReader(reader) => {
            chunk.each(reader, |&is, sink| sink(Value::Text(if is { "True" } else { "False" })))
        }
        ColumnReader::Int32ColumnReader(reader) => {
            chunk.each(reader, |&v, sink| meaning.integer(v.into(), (v as u32).into(), sink))
        }
        ColumnReader::Int64ColumnReader(reader) => {
            chunk.each(reader, |&v, sink| meaning.integer(v, v as u64, sink))
        }
        ColumnReader::Int96ColumnReader(reader) => {
            chunk.each(reader, |time, sink| instant(time.to_seconds(), sink))
        }
        ColumnReader::FloatColumnReader(reader) => {
            chunk.each(reader, |&value, sink| sink(Value::Number(value.into())))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            chunk.each(reader, |&value, sink| sink(Value::Number(value)))
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            chunk.each(reader, |bytes, sink| meaning.bytes(bytes.data(), sink))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            chunk.each(reader, |bytes, sink| meaning.bytes(bytes.data(), sink))
        }
    }
}

struct Chunk<'s> {
    rows: usize,
    /// The definition level of a value that is not null.
    present: i16,
    sink: Sink<'s>,
}

impl Chunk<'_> {
    fn each<T: DataType>(
        mut self,
        mut reader: ColumnReaderImpl<T>,
        convert: impl Fn(&T::T, Sink),
    ) -> Result<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        while self.rows > 0 {
            levels.clear();
            values.clear();
            let wanted = self.rows.min(PIECE);
            let (rows, ..) = reader.read_records(wanted, Some(&mut levels), None, &mut values)?;
            if rows == 0 {
                break;
            }
            // A column that allows no nulls has no levels.
            levels.resize(rows, self.present);
            let mut values = values.iter();
            for &level in &levels {
                match (level == self.present).then(|| values.next()).flatten() {
                    Some(value) => convert(value, self.sink),
                    None => (self.sink)(Value::Null),
                }
            }
            self.rows = self.rows.saturating_sub(rows);
        }
        Ok(())
    }
}
