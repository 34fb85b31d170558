//! Splits a JSON object into its members without decoding their values.

/// Calls `member` with each key, in its quotes, and each value as written. Beyond JSON, it takes
/// the `NaN` and `Infinity` that Python writes. An error is the offset of the fault.
pub fn for_each_member<'a>(
    line: &'a [u8],
    mut member: impl FnMut(&'a [u8], &'a [u8]),
) -> Result<(), usize> {
    let mut scanner = Tokens { line, at: 0 };
    scanner.expect(b'{')?;
    if !scanner.eat(b'}') {
        loop {
            member(scanner.key()?, scanner.value()?);
            if scanner.eat(b'}') {
                break;
            }
            scanner.expect(b',')?;
        }
    }
    if scanner.peek().is_none() { Ok(()) } else { Err(scanner.at) }
}

struct Tokens<'a> {
    line: &'a [u8],
    at: usize,
}

impl<'a> Tokens<'a> {
    /// The next byte after any spaces.
    fn peek(&mut self) -> Option<u8> {
        self.at = self.line.len() - self.line[self.at..].trim_ascii_start().len();
        self.line.get(self.at).copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, byte: u8) -> Result<(), usize> {
        if self.eat(byte) { Ok(()) } else { Err(self.at) }
    }

    fn key(&mut self) -> Result<&'a [u8], usize> {
        self.expect(b'"')?;
        let start = self.at - 1;
        self.rest_of_string()?;
        let key = &self.line[start..self.at];
        self.expect(b':').map(|()| key)
    }

    fn rest_of_string(&mut self) -> Result<(), usize> {
        loop {
            self.at +=
                memchr::memchr2(b'"', b'\\', &self.line[self.at..]).ok_or(self.line.len())?;
            self.at += match self.line[self.at..] {
                [b'"', ..] => break,
                [_, b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
                [_, b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(u8::is_ascii_hexdigit) => 6,
                _ => return Err(self.at),
            };
        }
        self.at += 1;
        Ok(())
    }

    /// Keeps its own stack, so that no depth of nesting overflows the real one.
    fn value(&mut self) -> Result<&'a [u8], usize> {
        self.peek();
        let (start, mut closers) = (self.at, Vec::new());
        loop {
            let closer = [(b'{', b'}'), (b'[', b']')]
                .into_iter()
                .find(|pair| self.eat(pair.0))
                .map(|pair| pair.1);
            match closer {
                Some(closer) if !self.eat(closer) => closers.push(closer),
                _ => {
                    if closer.is_none() {
                        self.scalar()?;
                    }
                    while closers.pop_if(|closer| self.eat(*closer)).is_some() {}
                    if closers.is_empty() {
                        return Ok(&self.line[start..self.at]);
                    }
                    self.expect(b',')?;
                }
            }
            if closers.last() == Some(&b'}') {
                self.key()?;
            }
        }
    }

    fn scalar(&mut self) -> Result<(), usize> {
        if self.eat(b'"') {
            return self.rest_of_string();
        }
        let rest = &self.line[self.at..];
        let word = &rest[..rest
            .iter()
            .take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
            .count()];
        let is_valid = match word.strip_prefix(b"-").unwrap_or(word) {
            [b'0'..=b'9', ..] => fast_float2::parse::<f64, _>(word).is_ok(),
            b"Infinity" => true,
            _ => matches!(word, b"true" | b"false" | b"null" | b"NaN"),
        };
        self.at += if is_valid { word.len() } else { return Err(self.at) };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accepts_what_serde_json_does() {
        let tokens = [
            "{", "}", "[", "]", ",", ":", " ", "\"a\"", "\"\\\"\"", "\"k\":", "true", "null ",
            "-2e3 ", "\"", "\\",
        ];
        let (mut random, mut valid) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..40_000 {
            let value: String =
                (0..random.usize(1..7)).map(|_| random.choice(tokens).unwrap()).collect();
            let line = format!("{{\"v\":{value}}}");
            let mut members = serde_json::Map::new();
            let outcome = for_each_member(line.as_bytes(), |key, value| {
                members.insert(
                    serde_json::from_slice(key).unwrap(),
                    serde_json::from_slice(value).unwrap(),
                );
            });
            assert_eq!(outcome.ok().map(|()| members), serde_json::from_str(&line).ok(), "{line}");
            valid += usize::from(outcome.is_ok());
        }
        assert!(valid > 1000);
    }
}
