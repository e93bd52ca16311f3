//! The list of header fields, and the values that have a structure (RFC 3261 7.3, 20).

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use crate::params::{is_left_open, is_token, quote, split, unquote};
use crate::{HostPort, Malformed, Method, Params, Uri};

/// The compact forms in IANA's registry of SIP header fields.
const COMPACT: [(&str, &str); 19] = [
    ("a", "Accept-Contact"),
    ("b", "Referred-By"),
    ("c", "Content-Type"),
    ("d", "Request-Disposition"),
    ("e", "Content-Encoding"),
    ("f", "From"),
    ("i", "Call-ID"),
    ("j", "Reject-Contact"),
    ("k", "Supported"),
    ("l", "Content-Length"),
    ("m", "Contact"),
    ("o", "Event"),
    ("r", "Refer-To"),
    ("s", "Subject"),
    ("t", "To"),
    ("u", "Allow-Events"),
    ("v", "Via"),
    ("x", "Session-Expires"),
    ("y", "Identity"),
];

pub(crate) fn long_name(name: &str) -> &str {
    COMPACT.iter().find(|(short, _)| short.eq_ignore_ascii_case(name)).map_or(name, |pair| pair.1)
}

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    long_name(a).eq_ignore_ascii_case(long_name(b))
}

/// Header fields in their order, unfolded. Names match in any case and in compact form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Headers(Vec<(String, String)>);

impl Headers {
    /// Reads lines, and gives back the first that is not a field.
    pub(crate) fn parse(text: &str) -> (Self, Option<Malformed>) {
        let (mut fields, mut bad) = (Vec::<(String, String)>::new(), None);
        for line in text.lines().filter(|line| !line.is_empty()) {
            match (line.starts_with([' ', '\t']), fields.last_mut(), line.split_once(':')) {
                (true, Some((_, value)), _) => {
                    if !value.is_empty() && !line.trim().is_empty() {
                        value.push(' ');
                    }
                    value.push_str(line.trim());
                }
                (false, _, Some((name, value))) if is_token(name.trim_end()) => {
                    fields.push((name.trim_end().to_owned(), value.trim().to_owned()));
                }
                _ => bad = bad.or_else(|| Some(Malformed::new("header line", line))),
            }
        }
        (Self(fields), bad)
    }

    /// Each field's name as written, and its value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// The whole value of each field with this name.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.iter().filter(move |(found, _)| same_name(found, name)).map(|(_, value)| value)
    }

    /// The whole value of the first field with this name.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    /// The items of a comma list, over all fields with this name.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.all(name).flat_map(|value| split(value, ',')).collect()
    }

    /// Adds a field at the end.
    pub fn push(&mut self, name: &str, value: impl fmt::Display) {
        self.insert(self.0.len(), name, value);
    }

    pub(crate) fn insert(&mut self, at: usize, name: &str, value: impl fmt::Display) {
        // A line break in a value would begin a field of the sender's choosing.
        self.0.insert(at, (name.to_owned(), value.to_string().replace(['\r', '\n'], " ")));
    }

    /// Takes away all fields with this name, and says where the first stood.
    pub(crate) fn remove(&mut self, name: &str) -> Option<usize> {
        let first = self.0.iter().position(|(found, _)| same_name(found, name));
        self.0.retain(|(found, _)| !same_name(found, name));
        first
    }

    /// Replaces all fields with this name by one.
    pub fn set(&mut self, name: &str, value: impl fmt::Display) {
        let at = self.remove(name).unwrap_or(self.0.len());
        self.insert(at, name, value);
    }
}

/// The value of From, To, Contact, Route, Call-Info and their like.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NameAddr {
    /// The display name.
    pub name: Option<String>,
    /// The address.
    pub uri: Uri,
    /// The field's parameters, which stand outside the URI.
    pub params: Params,
}

impl NameAddr {
    /// The `tag` parameter.
    pub fn tag(&self) -> Option<&str> {
        self.params.get("tag")
    }

    /// The same with this tag.
    pub fn with_tag(mut self, tag: &str) -> Self {
        self.params.set("tag", tag);
        self
    }
}

impl From<Uri> for NameAddr {
    fn from(uri: Uri) -> Self {
        Self { name: None, uri, params: Params::default() }
    }
}

impl FromStr for NameAddr {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        if is_left_open(text) {
            return Err(Malformed::new("address", "a quote or an angle bracket is not closed"));
        }
        let items = split(text, ';');
        let (address, params) = items.split_first().ok_or(Malformed::new("address", "empty"))?;
        let params = Params::parse(&params.join(";"), ';');
        let (name, uri) = match address.strip_suffix('>').and_then(|rest| rest.rsplit_once('<')) {
            Some((name, uri)) => (name.trim(), uri.trim()),
            None => ("", *address),
        };
        Ok(Self { name: (!name.is_empty()).then(|| unquote(name)), uri: uri.parse()?, params })
    }
}

impl fmt::Display for NameAddr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(name) = &self.name {
            write!(f, "{} ", quote(name))?;
        }
        write!(f, "<{}>{}", self.uri, self.params)
    }
}

/// One item of Via.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Via {
    /// `UDP` or `TCP`, in upper case.
    pub transport: String,
    /// Where the sender wants responses.
    pub sent_by: HostPort,
    /// Such as `branch` and `rport`.
    pub params: Params,
}

impl Via {
    /// A Via for a new transaction.
    pub fn new(tcp: bool, sent_by: SocketAddr, branch: &str) -> Self {
        let mut params = Params::default();
        params.set("branch", branch);
        Self { transport: if tcp { "TCP" } else { "UDP" }.into(), sent_by: sent_by.into(), params }
    }

    /// The `branch` parameter.
    pub fn branch(&self) -> Option<&str> {
        self.params.get("branch")
    }
}

impl FromStr for Via {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let bad = || Malformed::new("Via", text);
        let (head, params) = Params::after(text);
        let parts: Vec<_> = head.split('/').map(str::trim).collect();
        let [name, "2.0", rest] = parts[..] else { return Err(bad()) };
        let (transport, sent_by) = rest.split_once([' ', '\t']).ok_or_else(bad)?;
        if !name.eq_ignore_ascii_case("SIP") || !is_token(transport) || is_left_open(text) {
            return Err(bad());
        }
        Ok(Self { transport: transport.to_ascii_uppercase(), sent_by: sent_by.parse()?, params })
    }
}

impl fmt::Display for Via {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "SIP/2.0/{} {}{}", self.transport, self.sent_by, self.params)
    }
}

/// The value of CSeq.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CSeq {
    /// The sequence number.
    pub number: u32,
    /// The request's method.
    pub method: Method,
}

impl FromStr for CSeq {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let read = || {
            let (number, method) = text.trim().split_once([' ', '\t'])?;
            Some(Self { number: number.parse().ok()?, method: method.trim().parse().ok()? })
        };
        read().ok_or_else(|| Malformed::new("CSeq", text))
    }
}

impl fmt::Display for CSeq {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.number, self.method)
    }
}

/// The value of RAck (RFC 3262 7.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RAck {
    /// The RSeq of the response.
    pub rseq: u32,
    /// The CSeq of the response.
    pub cseq: CSeq,
}

impl FromStr for RAck {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let read = || {
            let (rseq, cseq) = text.trim().split_once([' ', '\t'])?;
            Some(Self { rseq: rseq.parse().ok()?, cseq: cseq.parse().ok()? })
        };
        read().ok_or_else(|| Malformed::new("RAck", text))
    }
}

impl fmt::Display for RAck {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.rseq, self.cseq)
    }
}

/// The value of Content-Type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MediaType {
    /// Such as `application/sdp`, in the sender's case.
    pub name: String,
    /// Such as `boundary`.
    pub params: Params,
}

impl MediaType {
    pub(crate) fn parse(text: &str) -> Self {
        let (name, params) = Params::after(text);
        Self { name: name.replace([' ', '\t'], ""), params }
    }

    /// Whether it is this type, in any case.
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// Whether it is one of the `multipart` types.
    pub(crate) fn is_multipart(&self) -> bool {
        self.name.split('/').next().is_some_and(|top| top.eq_ignore_ascii_case("multipart"))
    }
}
