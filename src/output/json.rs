//! JSON that a person can read: indented, with each list of plain values on one line.

use std::io::{Result, Write};

use serde::Serialize;
use serde_json::ser::Formatter;

use crate::text;

#[derive(Default)]
struct RowPerLine {
    /// For each open list or object, whether it spans several lines.
    open: Vec<bool>,
    at_list_item: bool,
}

impl RowPerLine {
    fn new_line<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        write!(out, "\n{:width$}", "", width = 2 * self.open.len())
    }

    fn next_line<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.open
            .last_mut()
            .into_iter()
            .for_each(|spans_lines| *spans_lines = true);
        self.new_line(out)
    }

    fn begin<W: ?Sized + Write>(&mut self, out: &mut W, bracket: &[u8]) -> Result<()> {
        if std::mem::take(&mut self.at_list_item) {
            self.next_line(out)?;
        }
        self.open.push(false);
        out.write_all(bracket)
    }

    fn end<W: ?Sized + Write>(&mut self, out: &mut W, bracket: &[u8]) -> Result<()> {
        self.at_list_item = false;
        if self.open.pop() == Some(true) {
            self.new_line(out)?;
        }
        out.write_all(bracket)
    }
}

impl Formatter for RowPerLine {
    fn begin_array<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.begin(out, b"[")
    }

    fn end_array<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.end(out, b"]")
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> Result<()> {
        self.at_list_item = true;
        out.write_all(if first { b"" } else { b"," })
    }

    fn begin_object<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.begin(out, b"{")
    }

    fn end_object<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.end(out, b"}")
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> Result<()> {
        out.write_all(if first { b"" } else { b"," })?;
        self.next_line(out)
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        out.write_all(b": ")
    }

    /// JSON goes to terminals too. An escape is harmless there, and reads back the same.
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, part: &str) -> Result<()> {
        part.chars().try_for_each(|character| {
            if text::is_unprintable(character) {
                write!(out, "\\u{:04x}", u32::from(character))
            } else {
                write!(out, "{character}")
            }
        })
    }
}

pub fn write(out: &mut dyn Write, value: &impl Serialize) -> Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(
        &mut *out,
        RowPerLine::default(),
    ))?;
    writeln!(out)
}
