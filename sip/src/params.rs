//! Parameters, lists and quoted strings (RFC 3261 25.1).

use std::fmt;

/// Splits at each `separator` outside quotes and angle brackets. Items are trimmed, and empty ones
/// left out.
pub(crate) fn split(text: &str, separator: char) -> Vec<&str> {
    let mut items = Vec::new();
    let (mut start, mut quoted, mut escaped, mut bracketed) = (0, false, false, false);
    for (at, c) in text.char_indices() {
        match c {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' if !bracketed => quoted = !quoted,
            '<' if !quoted => bracketed = true,
            '>' if !quoted => bracketed = false,
            _ if c == separator && !quoted && !bracketed => {
                items.push(text[start..at].trim());
                start = at + c.len_utf8();
            }
            _ => {}
        }
    }
    items.push(text[start..].trim());
    items.retain(|item| !item.is_empty());
    items
}

/// Whether a quote or an angle bracket is left open, and would swallow a parameter that we add.
pub(crate) fn is_left_open(text: &str) -> bool {
    split(&format!("{text};x"), ';').last() != Some(&"x")
}

pub(crate) fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(&b))
}

pub(crate) fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// The content of a quoted string, or `text` itself if it is not one.
pub(crate) fn unquote(text: &str) -> String {
    let Some(inner) = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return text.to_owned();
    };
    let mut chars = inner.chars();
    std::iter::from_fn(|| chars.next().and_then(|c| if c == '\\' { chars.next() } else { Some(c) }))
        .collect()
}

/// Undoes `%41`. A stray `%` stays.
pub(crate) fn unescape(text: &str) -> String {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let (mut rest, mut plain) = (text.as_bytes(), Vec::new());
    while let [first, tail @ ..] = rest {
        rest = tail;
        if let (b'%', [high, low, after @ ..]) = (first, tail)
            && let (Some(high), Some(low)) = (digit(high), digit(low))
        {
            plain.push((high << 4 | low) as u8);
            rest = after;
        } else {
            plain.push(*first);
        }
    }
    String::from_utf8_lossy(&plain).into_owned()
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Param {
    name: String,
    value: Option<String>,
    quoted: bool,
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.value {
            None => f.write_str(&self.name),
            Some(value) if self.quoted => write!(f, "{}={}", self.name, quote(value)),
            Some(value) => write!(f, "{}={value}", self.name),
        }
    }
}

/// Parameters in their order. Names match in any case. Each displays behind a semicolon.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Params(Vec<Param>);

impl Params {
    /// Reads `a=1; b; c="x;y"`, parted by `separator`.
    pub fn parse(text: &str, separator: char) -> Self {
        let read = |item: &str| match item.split_once('=') {
            None => Param { name: item.to_owned(), value: None, quoted: false },
            Some((name, value)) => {
                let value = value.trim();
                let quoted = value.len() > 1 && value.starts_with('"') && value.ends_with('"');
                Param { name: name.trim().to_owned(), value: Some(unquote(value)), quoted }
            }
        };
        Self(split(text, separator).into_iter().map(read).collect())
    }

    /// Parts a value such as `active;expires=600` into its head and its parameters.
    pub fn after(text: &str) -> (&str, Self) {
        let (head, rest) = text.split_once(';').unwrap_or((text, ""));
        (head.trim(), Self::parse(rest, ';'))
    }

    /// The value without its quotes; empty for a flag.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// The value, if it reads as a `T`.
    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.get(name)?.parse().ok()
    }

    /// Whether the parameter is there, with or without a value.
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Names and values.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|param| (param.name.as_str(), param.value.as_deref().unwrap_or("")))
    }

    /// Sets `name=value`.
    pub fn set(&mut self, name: &str, value: impl fmt::Display) {
        self.put(name, Some(value.to_string()), false);
    }

    /// Sets `name="value"`.
    pub fn set_quoted(&mut self, name: &str, value: impl fmt::Display) {
        self.put(name, Some(value.to_string()), true);
    }

    /// Sets a parameter that has no value.
    pub fn set_flag(&mut self, name: &str) {
        self.put(name, None, false);
    }

    pub(crate) fn joined(&self, separator: &str) -> String {
        self.0.iter().map(Param::to_string).collect::<Vec<_>>().join(separator)
    }

    fn put(&mut self, name: &str, value: Option<String>, quoted: bool) {
        let new = Param { name: name.to_owned(), value, quoted };
        match self.0.iter_mut().find(|param| param.name.eq_ignore_ascii_case(name)) {
            Some(old) => *old = new,
            None => self.0.push(new),
        }
    }
}

impl fmt::Display for Params {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|param| write!(f, ";{param}"))
    }
}
