//! Requests and responses: reading their fields, and building them (RFC 3261 7, 8).

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use crate::header::same_name;
use crate::params::is_token;
use crate::{CSeq, Headers, Malformed, MediaType, NameAddr, Params, Uri, Via};

macro_rules! methods {
    ($($variant:ident $name:literal,)*) => {
        /// A request's method.
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub enum Method {
            $(#[doc = $name] $variant,)*
            /// Any other token.
            Other(String),
        }

        impl Method {
            /// As on the wire.
            pub fn as_str(&self) -> &str {
                match self {
                    $(Self::$variant => $name,)*
                    Self::Other(name) => name,
                }
            }
        }

        impl FromStr for Method {
            type Err = Malformed;

            fn from_str(text: &str) -> Result<Self, Malformed> {
                match text {
                    $($name => Ok(Self::$variant),)*
                    _ if is_token(text) => Ok(Self::Other(text.to_owned())),
                    _ => Err(Malformed::new("method", text)),
                }
            }
        }
    };
}

methods! {
    Ack "ACK", Bye "BYE", Cancel "CANCEL", Info "INFO", Invite "INVITE", Notify "NOTIFY", Options "OPTIONS", Prack "PRACK",
    Register "REGISTER", Subscribe "SUBSCRIBE", Update "UPDATE",
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A message's first line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum StartLine {
    /// A request.
    Request {
        /// Its method.
        method: Method,
        /// Its Request-URI.
        uri: Uri,
    },
    /// A response.
    Response {
        /// From 100 to 699.
        status: u16,
        /// The reason phrase.
        reason: String,
    },
}

impl fmt::Display for StartLine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Request { method, uri } => write!(f, "{method} {uri} SIP/2.0"),
            Self::Response { status, reason } => write!(f, "SIP/2.0 {status} {reason}"),
        }
    }
}

/// A request or a response. One that was parsed has a valid Via, From, To, Call-ID and CSeq, and
/// gives back its exact bytes until it is changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub(crate) start: StartLine,
    pub(crate) headers: Headers,
    pub(crate) body: Vec<u8>,
    /// All that came before the body, as received.
    pub(crate) received_head: Option<Vec<u8>>,
}

/// Reading.
impl Message {
    /// The method, if this is a request.
    pub fn method(&self) -> Option<&Method> {
        match &self.start {
            StartLine::Request { method, .. } => Some(method),
            StartLine::Response { .. } => None,
        }
    }

    /// The Request-URI, if this is a request.
    pub fn uri(&self) -> Option<&Uri> {
        match &self.start {
            StartLine::Request { uri, .. } => Some(uri),
            StartLine::Response { .. } => None,
        }
    }

    /// The status, if this is a response.
    pub fn status(&self) -> Option<u16> {
        match self.start {
            StartLine::Request { .. } => None,
            StartLine::Response { status, .. } => Some(status),
        }
    }

    /// Whether this is a request with this method.
    pub fn is(&self, method: Method) -> bool {
        self.method() == Some(&method)
    }

    /// Whether this is a response to a request with this method.
    pub fn answers(&self, method: Method) -> bool {
        self.status().is_some() && self.cseq().is_some_and(|cseq| cseq.method == method)
    }

    /// All header fields.
    pub fn headers(&self) -> &Headers {
        &self.headers
    }

    /// The whole value of the first field with this name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)
    }

    /// The items of a comma list, over all fields with this name.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.headers.list(name)
    }

    /// Whether a list holds this item, in any case and whatever its parameters.
    pub fn lists(&self, name: &str, item: &str) -> bool {
        self.list(name).iter().any(|found| Params::after(found).0.eq_ignore_ascii_case(item))
    }

    /// Whether Supported or Require names this option tag.
    pub fn supports(&self, option: &str) -> bool {
        self.lists("Supported", option) || self.lists("Require", option)
    }

    /// The number that a field such as Expires, RSeq or Retry-After begins with.
    pub fn number(&self, name: &str) -> Option<u32> {
        self.header(name)?.split([';', ' ', '\t', '(']).next()?.parse().ok()
    }

    /// The items of a list of addresses, without those that are malformed.
    pub fn addresses(&self, name: &str) -> Vec<NameAddr> {
        self.list(name).into_iter().filter_map(|item| item.parse().ok()).collect()
    }

    /// From.
    pub fn from(&self) -> Option<NameAddr> {
        self.header("From")?.parse().ok()
    }

    /// To.
    pub fn to(&self) -> Option<NameAddr> {
        self.header("To")?.parse().ok()
    }

    /// The tag of From or To.
    pub fn tag(&self, name: &str) -> Option<String> {
        self.header(name)?.parse::<NameAddr>().ok()?.tag().map(str::to_owned)
    }

    /// The first Contact.
    pub fn contact(&self) -> Option<NameAddr> {
        self.list("Contact").first()?.parse().ok()
    }

    /// The topmost Via.
    pub fn via(&self) -> Option<Via> {
        self.list("Via").first()?.parse().ok()
    }

    /// Call-ID; empty if there is none.
    pub fn call_id(&self) -> &str {
        self.header("Call-ID").unwrap_or("")
    }

    /// CSeq.
    pub fn cseq(&self) -> Option<CSeq> {
        self.header("CSeq")?.parse().ok()
    }

    /// Content-Type.
    pub fn content_type(&self) -> Option<MediaType> {
        self.header("Content-Type").map(MediaType::parse)
    }

    /// The body's bytes.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// The bytes as received or, for a message built or changed here, with Content-Length worked out.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.received_head.clone().unwrap_or_else(|| {
            let mut head = format!("{}\r\n", self.start);
            for (name, value) in self.headers.iter() {
                if !same_name(name, "Content-Length") {
                    head.extend([name, ": ", value, "\r\n"]);
                }
            }
            format!("{head}Content-Length: {}\r\n\r\n", self.body.len()).into_bytes()
        });
        bytes.extend(&self.body);
        bytes
    }
}

/// Building.
impl Message {
    fn new(start: StartLine) -> Self {
        Self { start, headers: Headers::default(), body: Vec::new(), received_head: None }
    }

    /// A request that has only Max-Forwards.
    pub fn request(method: Method, uri: Uri) -> Self {
        Self::new(StartLine::Request { method, uri }).with("Max-Forwards", 70)
    }

    /// A response to this request, with its Via, From, To, Call-ID and CSeq (8.2.6.2).
    pub fn response(&self, status: u16) -> Self {
        Self::response_to(&self.headers, status)
    }

    pub(crate) fn response_to(request: &Headers, status: u16) -> Self {
        let mut response = Self::new(StartLine::Response { status, reason: reason(status).into() });
        for name in ["Via", "From", "To", "Call-ID", "CSeq"] {
            request.all(name).for_each(|value| response.headers.push(name, value));
        }
        response
    }

    /// The CANCEL for this request (9.1).
    pub fn cancel(&self) -> Option<Self> {
        self.same_hop(Method::Cancel)
    }

    /// A request that shares this one's Request-URI, branch, route and sequence number.
    pub(crate) fn same_hop(&self, method: Method) -> Option<Self> {
        let cseq = CSeq { number: self.cseq()?.number, method: method.clone() };
        let request = Self::request(method, self.uri()?.clone()).with_via(&self.via()?);
        let copied = ["Route", "From", "To", "Call-ID"];
        Some(copied.iter().fold(request, |r, name| r.with_copy(self, name)).with("CSeq", cseq))
    }

    /// The header fields, to change.
    pub fn headers_mut(&mut self) -> &mut Headers {
        self.received_head = None;
        &mut self.headers
    }

    /// Adds a field.
    pub fn with(mut self, name: &str, value: impl fmt::Display) -> Self {
        self.headers_mut().push(name, value);
        self
    }

    /// Adds a field for each value; an `Option` adds one or none.
    pub fn with_all(self, name: &str, values: impl IntoIterator<Item: fmt::Display>) -> Self {
        values.into_iter().fold(self, |message, value| message.with(name, value))
    }

    /// Adds the fields that `other` has under this name.
    pub fn with_copy(self, other: &Self, name: &str) -> Self {
        self.with_all(name, other.headers.all(name))
    }

    /// Takes away the fields with this name.
    pub fn without(mut self, name: &str) -> Self {
        self.headers_mut().remove(name);
        self
    }

    /// Puts a Via on top.
    pub fn with_via(mut self, via: &Via) -> Self {
        self.headers_mut().insert(0, "Via", via);
        self
    }

    /// Gives To this tag, unless it has one.
    pub fn with_to_tag(mut self, tag: &str) -> Self {
        if let (Some(to), None) = (self.header("To").map(str::to_owned), self.tag("To")) {
            self.headers_mut().set("To", format!("{to};tag={tag}"));
        }
        self
    }

    /// Sets the body and its Content-Type.
    pub fn with_body(mut self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        self.headers_mut().set("Content-Type", content_type);
        self.body = body.into();
        self
    }

    /// Notes in the topmost Via where the request came from (18.2.1; RFC 3581 4).
    pub fn with_received(mut self, source: SocketAddr) -> Self {
        let Some(mut via) = self.via() else { return self };
        if via.params.has("rport") {
            via.params.set("rport", source.port());
        } else if via.sent_by.ip() == Some(source.ip()) {
            return self;
        }
        via.params.set("received", source.ip());
        let mut items: Vec<_> = self.list("Via").into_iter().map(str::to_owned).collect();
        items[0] = via.to_string();
        let at = self.headers_mut().remove("Via").unwrap_or(0);
        items.iter().rev().for_each(|item| self.headers.insert(at, "Via", item));
        self
    }
}

fn reason(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        183 => "Session Progress",
        200 => "OK",
        202 => "Accepted",
        380 => "Alternative Service",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        406 => "Not Acceptable",
        408 => "Request Timeout",
        415 => "Unsupported Media Type",
        416 => "Unsupported URI Scheme",
        420 => "Bad Extension",
        421 => "Extension Required",
        422 => "Session Interval Too Small",
        423 => "Interval Too Brief",
        469 => "Bad Info Package",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        486 => "Busy Here",
        487 => "Request Terminated",
        488 => "Not Acceptable Here",
        489 => "Bad Event",
        491 => "Request Pending",
        494 => "Security Agreement Required",
        500 => "Server Internal Error",
        501 => "Not Implemented",
        503 => "Service Unavailable",
        504 => "Server Time-out",
        505 => "Version Not Supported",
        513 => "Message Too Large",
        580 => "Precondition Failure",
        600 => "Busy Everywhere",
        603 => "Decline",
        ..200 => "Progress",
        201..300 => "Success",
        300..400 => "Redirection",
        _ => "Failure",
    }
}
