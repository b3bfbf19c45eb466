//! Diagnostics as text for people and as records for editors.
//!
//! Invariant: the text shows a bounded part of each line, however long the line is.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::Serialize;

use crate::diagnostic::{Diagnostic, Severity};
use crate::source::{Location, Sources};
use crate::term::Span;

/// A line of more bytes than this is cut down to the part around the fault.
const LONG_LINE: usize = 240;
const BYTES_BEFORE: usize = 40;
const BYTES_AFTER: usize = 80;

/// A diagnostic for an editor. Lines and columns count from 1, and the end is exclusive.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Record {
    pub file: Option<String>,
    pub line: Option<usize>,
    pub column: Option<usize>,
    pub end_line: Option<usize>,
    pub end_column: Option<usize>,
    pub severity: Severity,
    pub message: String,
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn record(&self, sources: &Sources) -> Record {
        let start = self.span().map(|span| sources.locate(span));
        let end = self.span().map(|span| sources.locate(Span { start: span.end, ..span }));
        Record {
            file: start.map(|start| start.file.to_owned()),
            line: start.map(|start| start.line),
            column: start.map(|start| start.column),
            end_line: end.map(|end| end.line),
            end_column: end.map(|end| end.column),
            severity: self.severity,
            message: self.title.clone(),
            hint: self.hint.clone(),
        }
    }

    /// The message with its places and their source lines. It does not end in a newline.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(&self.title));
        // The renderer counts columns in what it is shown, which is wrong for a line that is cut.
        let mut corrections = Vec::new();
        let mut labels: Vec<_> = self.labels.iter().enumerate().collect();
        while let Some(&(_, &(first, _))) = labels.first() {
            let (place, mut window) = (sources.locate(first), Window::around(sources, first));
            while labels.iter().any(|(_, (span, _))| window.add_next_line(sources, *span)) {}
            let mut snippet = Snippet::source(window.text()).line_start(place.line).fold(false);
            labels.retain(|&(index, (span, label))| {
                let Some(range) = window.range(*span) else { return true };
                let kind =
                    if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
                let label = (!label.is_empty()).then_some(label.as_str());
                snippet = snippet.clone().annotation(kind.span(range).label(label));
                false
            });
            if let Some(range) = window.range(first).filter(|_| window.cut_before) {
                let column = window.text()[..range.start].chars().count() + 1;
                corrections.push((Location { column, ..place }, place));
            }
            group = group.element(snippet.path(place.file));
        }
        group = group.elements(self.notes.iter().map(|note| Level::NOTE.message(note)));
        if let Some(hint) = &self.hint {
            group = group.element(Level::HELP.with_name("hint").message(hint));
        }
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        // Wide enough for a window full of tabs, so that it cuts nothing more.
        let renderer = renderer.term_width(5 * LONG_LINE);
        corrections.iter().fold(renderer.render(&[group]), |text, (counted, real)| {
            text.replacen(&format!("{counted}\n"), &format!("{real}\n"), 1)
        })
    }
}

/// The part of a line that is shown, or several short lines.
struct Window<'s> {
    bytes: &'s [u8],
    span: Span,
    cut_before: bool,
    cut_after: bool,
}

impl<'s> Window<'s> {
    const ELLIPSIS: &'static str = "...";

    fn around(sources: &'s Sources, span: Span) -> Self {
        let (text, line) = (sources.bytes(span.file), sources.line(span));
        let mut shown = line.clone();
        if line.len() > LONG_LINE {
            let at = span.start as usize;
            let boundary = |at: usize| (at..line.end).take(4).find(|&at| text[at] & 0xC0 != 0x80);
            let start = at.saturating_sub(BYTES_BEFORE).max(line.start);
            let end = (at + BYTES_AFTER).min(line.end);
            shown = boundary(start).unwrap_or(start)..boundary(end).unwrap_or(end);
        }
        Self {
            bytes: &text[shown.clone()],
            span: Span { file: span.file, start: shown.start as u32, end: shown.end as u32 },
            cut_before: shown.start > line.start,
            cut_after: shown.end < line.end,
        }
    }

    /// Takes in the span's line if that is the next one and nothing need be cut, and says so.
    fn add_next_line(&mut self, sources: &'s Sources, span: Span) -> bool {
        let line = sources.line(span);
        let is_next = span.file == self.span.file && line.start == self.span.end as usize + 1;
        let is_added = is_next && !self.cut_before && !self.cut_after && line.len() <= LONG_LINE;
        if is_added {
            self.span.end = line.end as u32;
            self.bytes = &sources.bytes(span.file)[self.span.start as usize..line.end];
        }
        is_added
    }

    fn text(&self) -> String {
        let mark = |cut| if cut { Self::ELLIPSIS } else { "" };
        let text = String::from_utf8_lossy(self.bytes);
        format!("{}{text}{}", mark(self.cut_before), mark(self.cut_after))
    }

    /// Where the span lies in [`Self::text`], if it starts in the window.
    fn range(&self, span: Span) -> Option<Range<usize>> {
        let starts_here = (self.span.start..=self.span.end).contains(&span.start);
        let text = self.text();
        let offset = |at: u32| {
            let length = (at.clamp(self.span.start, self.span.end) - self.span.start) as usize;
            let inside = |at: &usize| self.bytes.get(*at).is_some_and(|byte| byte & 0xC0 == 0x80);
            let length = (0..=length).rev().take(4).find(|at| !inside(at)).unwrap_or(length);
            let lead = if self.cut_before { Self::ELLIPSIS.len() } else { 0 };
            lead + String::from_utf8_lossy(&self.bytes[..length]).len()
        };
        (span.file == self.span.file && starts_here).then(|| {
            let start = text.floor_char_boundary(offset(span.start));
            let line_end = text[start..].find('\n').map_or(text.len(), |length| start + length);
            start..text.ceil_char_boundary(offset(span.end)).min(line_end)
        })
    }
}
