//! A file means the same however it was saved.

use encoding_rs::{EUC_JP, ISO_2022_JP, SHIFT_JIS, WINDOWS_1252};
use fghc_compiler::source::{Encoding, Sources};
use fghc_compiler::term::Span;

use crate::diagnostics;

/// The second byte of 表 in Shift-JIS is that of a backslash.
const JAPANESE: &str = "% 説明です\np(\"一覧表\").\n";

fn assert_decodes(bytes: &[u8], encoding: Option<Encoding>, clean: &str) {
    let mut sources = Sources::default();
    let file = sources.add("test.kl1", bytes, encoding);
    assert_eq!(sources.text(Span { file, start: 0, end: clean.len() as u32 }), clean);
    if encoding.is_none() {
        assert_eq!(diagnostics(bytes), "");
    }
}

#[test]
fn old_encodings_are_recognised() {
    for codec in [SHIFT_JIS, EUC_JP, ISO_2022_JP] {
        assert_decodes(&codec.encode(JAPANESE).0, None, JAPANESE);
    }
    for western in ["p(\"café\").", "p(\"Größe\", 'naïve').", "p(\"20°\")."] {
        assert_decodes(&WINDOWS_1252.encode(western).0, None, western);
    }
}

#[test]
fn unicode_forms_and_line_ends_are_recognised() {
    for mark in ["", "\u{FEFF}"] {
        let text = format!("{mark}{}", JAPANESE.replace('\n', "\r\n"));
        assert_decodes(text.as_bytes(), None, JAPANESE);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_decodes(
                &text.encode_utf16().flat_map(order).collect::<Vec<_>>(),
                None,
                JAPANESE,
            );
        }
    }
}

#[test]
fn comments_and_a_first_line_for_the_shell_may_hold_anything() {
    assert_eq!(diagnostics(b"#!/usr/bin/env fghc\n% \xC6\xFC \xFF\x81\np(\"\xC3\xA9\")."), "");
}

#[test]
fn an_ambiguous_string_asks_for_the_flag() {
    let bytes = b"p(\"\xC6\xFC\").";
    insta::assert_snapshot!(diagnostics(bytes));
    assert_decodes(bytes, "euc-jp".parse().ok(), "p(\"日\").");
    assert_decodes(bytes, "ISO-8859-1".parse().ok(), "p(\"Æü\").");
}
