//! Error values.

use crate::kernels::column::Word;

/// A NaN that stands for something other than a number.
pub const fn tagged(payload: u64) -> f64 {
    f64::from_bits(0x7ff8_5ee7_0000_0000 | payload)
}

/// An error value, numbered as `ERROR.TYPE` does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Code {
    Null = 1,
    DivisionByZero,
    Value,
    Reference,
    Name,
    Number,
    NotAvailable,
}

pub type Answer<T = f64> = Result<T, Code>;

impl Code {
    pub const ALL: [Code; 7] = [
        Code::Null,
        Code::DivisionByZero,
        Code::Value,
        Code::Reference,
        Code::Name,
        Code::Number,
        Code::NotAvailable,
    ];

    pub const fn word(self) -> Word {
        tagged(self as u64)
    }

    /// For a word that is an error. An infinity, or a NaN from elsewhere, is `#NUM!`.
    pub fn of(word: Word) -> Code {
        Code::numbered(word.to_bits() ^ tagged(0).to_bits())
    }

    pub fn numbered(number: u64) -> Code {
        Code::ALL.get(number.wrapping_sub(1) as usize).copied().unwrap_or(Code::Number)
    }

    pub fn name(self) -> &'static str {
        ["#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A"][self as usize - 1]
    }

    pub fn named(text: &str) -> Option<Code> {
        Code::ALL.into_iter().find(|code| code.name().eq_ignore_ascii_case(text))
    }

    /// This error, unless all is `fine`.
    pub fn unless(self, fine: bool) -> Answer<()> {
        if fine { Ok(()) } else { Err(self) }
    }
}
