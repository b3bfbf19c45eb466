//! Buffered input from the standard input, a file, a pipe, a socket or a string.
//!
//! Invariant: a read never blocks. Bytes are taken only once a message has all that it needs.

use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use fghc_compiler::limits::MAX_TEXT;
use fghc_compiler::reader::Scanner;
use rustix::event::PollFlags;
use rustix::fs::{FileType, SeekFrom, fstat, seek};

use super::output::BUFFER_BYTES;
use super::service::Hitch;
use super::watcher::{Descriptor, is_ready};
use crate::builtins::Stop;

pub struct Input {
    pub name: String,
    /// With none, the buffer holds all there is.
    descriptor: Option<Descriptor>,
    kind: FileType,
    bytes: Vec<u8>,
    taken: usize,
    /// Whether a read has met the end.
    pub is_at_end: bool,
    /// Line feeds taken.
    pub lines: i64,
    /// How far the search for a full stop has come.
    scanner: Scanner,
    /// Whether the encoding has been settled, which the first term does.
    is_examined: bool,
    decoder: Option<Box<Decoder>>,
}

pub type SharedInput = Arc<Mutex<Input>>;

impl Input {
    pub fn of_bytes(bytes: Vec<u8>, name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            descriptor: None,
            kind: FileType::Unknown,
            bytes,
            taken: 0,
            is_at_end: false,
            lines: 0,
            scanner: Scanner::default(),
            is_examined: false,
            decoder: None,
        }
    }

    /// A string of the program is never decoded.
    pub fn of_string(bytes: Vec<u8>) -> Self {
        Self { is_examined: true, ..Self::of_bytes(bytes, "a string") }
    }

    pub fn new(descriptor: Descriptor, name: impl Into<String>) -> Self {
        let kind = fstat(&descriptor)
            .map_or(FileType::Unknown, |stat| FileType::from_raw_mode(stat.st_mode));
        Self { descriptor: Some(descriptor), kind, ..Self::of_bytes(Vec::new(), name) }
    }

    pub fn shared(self) -> SharedInput {
        Arc::new(Mutex::new(self))
    }

    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.bytes[self.taken..]
    }

    pub fn take(&mut self, count: usize) {
        self.lines += self.unread()[..count].iter().filter(|&&byte| byte == b'\n').count() as i64;
        self.taken += count;
        self.scanner = Scanner::default();
    }

    #[inline]
    pub fn take_byte(&mut self) -> Result<Option<u8>, Hitch> {
        let Some(&byte) = self.at_least(1)?.first() else { return Ok(None) };
        self.lines += i64::from(byte == b'\n');
        self.taken += 1;
        self.scanner = Scanner::default();
        Ok(Some(byte))
    }

    pub fn put_back(&mut self, byte: u8) {
        if self.taken == 0 {
            // Room for many at once, so that putting back a long text takes linear time.
            self.taken = self.bytes.len() + 1;
            self.bytes.splice(0..0, std::iter::repeat_n(0, self.taken));
        }
        self.taken -= 1;
        self.bytes[self.taken] = byte;
        self.lines -= i64::from(byte == b'\n');
        (self.is_at_end, self.scanner) = (false, Scanner::default());
    }

    /// The unread bytes: so many or more, or else all that are left.
    #[inline]
    pub fn at_least(&mut self, count: usize) -> Result<&[u8], Hitch> {
        while self.unread().len() < count && self.fill()? {}
        Ok(self.unread())
    }

    /// The length of the next line, or of all that is left.
    pub fn line_length(&mut self) -> Result<usize, Hitch> {
        loop {
            match self.unread().iter().position(|&byte| byte == b'\n') {
                Some(end) => return Ok(end + 1),
                None if !self.fill()? => return Ok(self.unread().len()),
                None => {}
            }
        }
    }

    /// The length of the next term with its full stop, or of all that is left. Text with no byte
    /// order mark is decoded from `encoding`, unless it shows itself to be Unicode.
    pub fn term_length(&mut self, encoding: Option<&'static Encoding>) -> Result<usize, Hitch> {
        if !self.is_examined {
            self.examine(encoding)?;
        }
        loop {
            match self.scanner.find_end(&self.bytes[self.taken..]) {
                Some(length) => return Ok(length),
                None if !self.fill()? => return Ok(self.unread().len()),
                None => {}
            }
        }
    }

    fn examine(&mut self, given: Option<&'static Encoding>) -> Result<(), Hitch> {
        let start = self.at_least(2)?;
        let valid =
            || str::from_utf8(start).map_or_else(|error| error.error_len().is_none(), |_| true);
        let encoding = match *start {
            [0xff, 0xfe, ..] | [1..0x80, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..0x80, ..] => Some(UTF_16BE),
            _ => given.filter(|&given| given != UTF_8 && (start.is_ascii() || !valid())),
        };
        self.is_examined = true;
        self.decoder = encoding.map(|encoding| Box::new(encoding.new_decoder_with_bom_removal()));
        self.decode_from(self.taken);
        Ok(())
    }

    fn decode_from(&mut self, start: usize) {
        let Some(decoder) = &mut self.decoder else { return };
        let raw = self.bytes.split_off(start);
        self.bytes.resize(start + decoder.max_utf8_buffer_length(raw.len()).unwrap_or(0), 0);
        let (_, _, written, _) = decoder.decode_to_utf8(&raw, &mut self.bytes[start..], false);
        self.bytes.truncate(start + written);
    }

    /// Reads more. Returns false at the end.
    #[cold]
    fn fill(&mut self) -> Result<bool, Hitch> {
        let Some(descriptor) = self.descriptor.as_ref().filter(|_| !self.is_at_end) else {
            self.is_at_end = true;
            return Ok(false);
        };
        let blocked = || Hitch::Blocked(descriptor.clone(), PollFlags::IN);
        if self.kind != FileType::RegularFile
            && !is_ready(descriptor.as_fd(), PollFlags::IN, Duration::ZERO)
        {
            return Err(blocked());
        }
        self.bytes.drain(..std::mem::take(&mut self.taken));
        let before = self.bytes.len();
        if before > MAX_TEXT {
            return Err(Stop::Limit(format!("at most {MAX_TEXT} bytes can be read at once")).into());
        }
        self.bytes.reserve(BUFFER_BYTES);
        let room = rustix::buffer::spare_capacity(&mut self.bytes);
        match rustix::io::read(descriptor, room).map_err(io::Error::from) {
            Ok(count) => self.is_at_end = count == 0,
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::Interrupted => return Err(blocked()),
                ErrorKind::ConnectionReset => self.is_at_end = true,
                _ => return Err(Stop::Error(format!("cannot read {}: {error}", self.name)).into()),
            },
        }
        self.decode_from(before);
        if before >= BUFFER_BYTES && !self.is_at_end {
            return Err(Stop::Yield.into());
        }
        Ok(!self.is_at_end)
    }

    /// Where the next byte would be read.
    pub fn position(&self) -> Option<u64> {
        match &self.descriptor {
            Some(descriptor) => {
                seek(descriptor, SeekFrom::Current(0)).ok()?.checked_sub(self.unread().len() as u64)
            }
            None => Some(self.taken as u64),
        }
    }

    pub fn seek(&mut self, to: SeekFrom) -> Option<()> {
        let to = match to {
            SeekFrom::Current(offset) => {
                SeekFrom::Start(self.position()?.checked_add_signed(offset)?)
            }
            to => to,
        };
        match (&self.descriptor, to) {
            (Some(descriptor), _) => {
                seek(descriptor, to).ok()?;
                self.bytes.clear();
                (self.taken, self.is_examined, self.decoder) = (0, false, None);
            }
            (None, SeekFrom::Start(offset)) => self.taken = self.bytes.len().min(offset as usize),
            (None, SeekFrom::End(offset)) => {
                self.taken = self.bytes.len().checked_add_signed(offset.min(0) as isize)?
            }
            (None, _) => return None,
        }
        (self.is_at_end, self.scanner) = (false, Scanner::default());
        Some(())
    }
}
