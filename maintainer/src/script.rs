//! Splits an updates file into statements as its bytes arrive.

use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use xqview_syntax::next_statement;

use crate::statement::Origin;
use crate::templates::{Scan, Templates};
use crate::{Error, Result, Statement};

/// Past this length, an unfinished statement is not parsed again for each new piece.
const LONG: usize = 1 << 16;

/// A stream of statements, each ended by `;`. Give it bytes as they arrive, and take the statements that are whole.
///
/// It reads UTF-8 and UTF-16, with any line ends. After a statement with an error it goes on with the next one.
///
/// ```
/// let mut script = xqview::Script::new("changes.xqu");
/// script.push(b"delete node //a;\ndelete no");
/// assert!(script.next_statement().is_some_and(|statement| statement.is_ok()));
/// assert!(script.next_statement().is_none());
///
/// script.push(b"de $b");
/// script.finish();
/// let error = script.next_statement().unwrap().unwrap_err();
/// assert!(error.to_string().starts_with("changes.xqu:2:13: [XPST0008]"));
/// assert!(script.next_statement().is_none());
/// ```
#[derive(Debug)]
pub struct Script {
    input: Input,
    text: String,
    /// The bytes of `text` that earlier statements took.
    taken: usize,
    /// Where `text[taken..]` starts in the file.
    origin: Origin,
    /// The length of the statement when it was last found unfinished.
    unfinished: usize,
    after_return: bool,
    templates: Templates,
}

enum Input {
    /// Too few bytes have come to tell the encoding.
    Starting(Vec<u8>),
    Decoding(Decoder),
    /// The text stops at bytes that are not valid in this encoding.
    Invalid(&'static Encoding),
    Ended,
}

impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if matches!(self, Input::Ended) { "Ended" } else { "Open" })
    }
}

impl Script {
    /// An empty script. Errors name `file`, and modules that statements import are found beside it.
    pub fn new(file: impl AsRef<Path>) -> Script {
        let (input, origin) = (Input::Starting(Vec::new()), Origin::start_of(file.as_ref()));
        Script {
            input,
            text: String::new(),
            taken: 0,
            origin,
            unfinished: 0,
            after_return: false,
            templates: Templates::default(),
        }
    }

    /// Adds the next bytes. They may end anywhere, also within a character.
    pub fn push(&mut self, bytes: &[u8]) {
        self.decode(bytes, false);
    }

    /// Says that no more bytes will come. The last statement then needs no `;`.
    pub fn finish(&mut self) {
        self.decode(&[], true);
    }

    /// Whether it takes no more bytes: it was finished, or met invalid bytes or a statement past the size limit.
    pub fn is_finished(&self) -> bool {
        matches!(self.input, Input::Ended | Input::Invalid(_))
    }

    /// Compiles the next statement, if it has arrived in full.
    pub fn next_statement(&mut self) -> Option<Result<Statement>> {
        let rest = &self.text[self.taken..];
        let window = &rest[..floor_char_boundary(rest, Statement::MAX_BYTES)];
        let is_cut = window.len() < rest.len();
        // A writer who waits for an answer has sent the `;` last, so this delays nobody, and keeps the work linear.
        let may_wait = self.unfinished > LONG && rest.len() < 2 * self.unfinished && !rest.trim_end().ends_with(';');
        if may_wait && !is_cut && !self.is_finished() {
            return None;
        }
        let scan = Scan::of(window).filter(|scan| scan.text.ends_with(';'));
        if let Some(statement) =
            scan.as_ref().and_then(|scan| Statement::of_template(scan, &self.templates, &self.origin))
        {
            self.origin.advance(statement.text());
            (self.taken, self.unfinished) = (self.taken + statement.text().len(), 0);
            return Some(Ok(statement));
        }
        let found = match next_statement(window, !is_cut && matches!(self.input, Input::Ended)) {
            xqview_syntax::Statement::Parsed { module, length } => {
                if let Some(scan) = scan.filter(|scan| scan.text.len() == length) {
                    self.templates.learn(&scan, &self.origin.options());
                }
                Some((Statement::of_module(&module, &window[..length], &self.origin), length))
            }
            xqview_syntax::Statement::Rejected { error, length } => {
                Some((Err(self.origin.locate(error, &window[..length])), length))
            }
            xqview_syntax::Statement::End => return None,
            xqview_syntax::Statement::Incomplete => None,
        };
        let Some((statement, length)) = found else { return self.wait_or_give_up(is_cut).map(Err) };
        self.origin.advance(&window[..length]);
        (self.taken, self.unfinished) = (self.taken + length, 0);
        Some(statement)
    }

    fn wait_or_give_up(&mut self, is_cut: bool) -> Option<Error> {
        let rest = &self.text[self.taken..];
        let (error, passed) = match self.input {
            _ if is_cut => (Statement::too_long(), &rest[..rest.len() - rest.trim_start().len()]),
            Input::Invalid(encoding) => {
                let message = format!("the file is not valid {}; save it as UTF-8", encoding.name());
                (Error::new("xqview:encoding", message), rest)
            }
            _ => {
                self.unfinished = rest.len();
                return None;
            }
        };
        self.origin.advance(passed);
        (self.input, self.text, self.taken) = (Input::Ended, String::new(), 0);
        Some(self.origin.mark(error))
    }

    fn decode(&mut self, bytes: &[u8], is_last: bool) {
        match &mut self.input {
            Input::Starting(first) => {
                first.extend(bytes);
                if first.len() >= 2 || is_last {
                    let first = std::mem::take(first);
                    // The decoder itself heeds a byte-order mark.
                    let encoding = match first[..] {
                        [1..=0x7F, 0, ..] => UTF_16LE,
                        [0, 1..=0x7F, ..] => UTF_16BE,
                        _ => UTF_8,
                    };
                    self.input = Input::Decoding(encoding.new_decoder());
                    self.decode(&first, is_last);
                }
            }
            Input::Decoding(decoder) => {
                // No byte gives more than three, and the decoder holds back at most a character.
                let mut piece = String::with_capacity(3 * (bytes.len() + 4));
                match decoder.decode_to_string_without_replacement(bytes, &mut piece, is_last).0 {
                    DecoderResult::InputEmpty if is_last => self.input = Input::Ended,
                    DecoderResult::InputEmpty => {}
                    _ => self.input = Input::Invalid(decoder.encoding()),
                }
                self.append(&piece);
            }
            Input::Invalid(_) | Input::Ended => {}
        }
    }

    /// Adds text, with each line end as a line feed.
    fn append(&mut self, piece: &str) {
        self.text.drain(..std::mem::take(&mut self.taken));
        for part in piece.split_inclusive('\r') {
            let line = part.strip_prefix('\n').filter(|_| self.after_return).unwrap_or(part);
            self.after_return = line.ends_with('\r');
            self.text.extend(line.strip_suffix('\r').map_or([line, ""], |line| [line, "\n"]));
        }
    }
}

fn floor_char_boundary(text: &str, index: usize) -> usize {
    (0..=index.min(text.len())).rfind(|&index| text.is_char_boundary(index)).unwrap_or(0)
}
