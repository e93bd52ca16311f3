//! Digest authentication (RFC 2617 3.2) with AKA (RFC 3310).

use std::fmt;
use std::str::FromStr;

use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::prelude::Engine;
use ecallbox_types::hex;
use md5::{Digest, Md5};

use crate::{Malformed, Params};

/// The algorithm's name.
const AKA_V1_MD5: &str = "AKAv1-MD5";

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// The quality of protection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Qop {
    /// `auth`.
    Auth,
    /// `auth-int`, which covers the body too.
    AuthInt,
}

impl Qop {
    fn name(self) -> &'static str {
        match self {
            Self::Auth => "auth",
            Self::AuthInt => "auth-int",
        }
    }

    fn named(name: &str) -> Option<Self> {
        [Self::Auth, Self::AuthInt].into_iter().find(|q| q.name().eq_ignore_ascii_case(name.trim()))
    }
}

fn digest_params(what: &'static str, text: &str) -> Result<Params, Malformed> {
    match text.trim().split_once([' ', '\t']) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Digest") => {
            Ok(Params::parse(rest, ','))
        }
        _ => Err(Malformed::new(what, "the scheme is not Digest")),
    }
}

fn required(what: &'static str, params: &Params, name: &str) -> Result<String, Malformed> {
    params.get(name).map(str::to_owned).ok_or_else(|| Malformed::new(what, format!("no {name}")))
}

/// The value of WWW-Authenticate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    /// The home network's name.
    pub realm: String,
    /// For AKA, RAND and AUTN in base64.
    pub nonce: String,
    /// MD5 if absent.
    pub algorithm: Option<String>,
    /// What the client may choose from; empty for the form of RFC 2069.
    pub qop: Vec<Qop>,
    /// To be sent back unchanged.
    pub opaque: Option<String>,
}

impl Challenge {
    /// An AKAv1-MD5 challenge that offers both `auth` and `auth-int`.
    pub fn aka(realm: &str, rand: &[u8; 16], autn: &[u8; 16]) -> Self {
        Self {
            realm: realm.to_owned(),
            nonce: BASE64.encode([*rand, *autn].concat()),
            algorithm: Some(AKA_V1_MD5.into()),
            qop: vec![Qop::Auth, Qop::AuthInt],
            opaque: None,
        }
    }

    /// RAND and AUTN, if the algorithm is AKAv1-MD5 and the nonce holds them.
    pub fn rand_and_autn(&self) -> Option<([u8; 16], [u8; 16])> {
        self.algorithm.as_ref().filter(|name| name.eq_ignore_ascii_case(AKA_V1_MD5))?;
        match BASE64.decode(&self.nonce).ok()?.as_chunks().0 {
            [rand, autn, ..] => Some((*rand, *autn)),
            _ => None,
        }
    }
}

impl FromStr for Challenge {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        const WHAT: &str = "WWW-Authenticate";
        let params = digest_params(WHAT, text)?;
        Ok(Self {
            realm: required(WHAT, &params, "realm")?,
            nonce: required(WHAT, &params, "nonce")?,
            algorithm: params.get("algorithm").map(str::to_owned),
            qop: params.get("qop").unwrap_or("").split(',').filter_map(Qop::named).collect(),
            opaque: params.get("opaque").map(str::to_owned),
        })
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut params = Params::default();
        params.set_quoted("realm", &self.realm);
        params.set_quoted("nonce", &self.nonce);
        self.algorithm.iter().for_each(|name| params.set("algorithm", name));
        if !self.qop.is_empty() {
            let names: Vec<_> = self.qop.iter().map(|qop| qop.name()).collect();
            params.set_quoted("qop", names.join(","));
        }
        self.opaque.iter().for_each(|opaque| params.set_quoted("opaque", opaque));
        write!(f, "Digest {}", params.joined(","))
    }
}

/// What a client adds when it chooses a quality of protection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Protection {
    /// Its choice.
    pub qop: Qop,
    /// How often it has used the nonce: eight hex digits, hashed as written.
    pub nc: String,
    /// Its own nonce.
    pub cnonce: String,
}

/// The value of Authorization.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Credentials {
    /// The private identity.
    pub username: String,
    /// The home network's name.
    pub realm: String,
    /// The Request-URI, hashed as written.
    pub uri: String,
    /// The challenge's nonce; empty in a first REGISTER.
    pub nonce: String,
    /// The digest; empty in a first REGISTER, or if the card refused the challenge.
    pub response: String,
    /// The challenge's algorithm.
    pub algorithm: Option<String>,
    /// qop, nc and cnonce.
    pub protection: Option<Protection>,
    /// The challenge's opaque value.
    pub opaque: Option<String>,
    /// The card's request to resynchronise. The password is then empty (RFC 3310 3.4).
    pub auts: Option<[u8; 14]>,
}

fn md5(parts: &[&[u8]]) -> String {
    hex::encode(&Md5::digest(parts.join(&b':')))
}

impl Credentials {
    /// The digest of a request. For AKA the password is RES, as bytes.
    pub fn digest(&self, password: &[u8], method: &str, body: &[u8]) -> String {
        let secret = md5(&[self.username.as_bytes(), self.realm.as_bytes(), password]);
        let (method, uri) = (method.as_bytes(), self.uri.as_bytes());
        let request = match self.protection.as_ref().map(|protection| protection.qop) {
            Some(Qop::AuthInt) => md5(&[method, uri, md5(&[body]).as_bytes()]),
            _ => md5(&[method, uri]),
        };
        let nonces = match &self.protection {
            Some(Protection { qop, nc, cnonce }) => {
                format!("{}:{nc}:{cnonce}:{}", self.nonce, qop.name())
            }
            None => self.nonce.clone(),
        };
        md5(&[secret.as_bytes(), nonces.as_bytes(), request.as_bytes()])
    }

    /// Whether `response` is the digest of this request.
    pub fn verify(&self, password: &[u8], method: &str, body: &[u8]) -> bool {
        self.response.eq_ignore_ascii_case(&self.digest(password, method, body))
    }
}

impl FromStr for Credentials {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        const WHAT: &str = "Authorization";
        let params = digest_params(WHAT, text)?;
        let optional = |name| params.get(name).map(str::to_owned);
        let filled = |name| params.get(name).filter(|value| !value.is_empty());
        let protection = filled("qop").map(|name| {
            Ok(Protection {
                qop: Qop::named(name).ok_or_else(|| Malformed::new("qop", name))?,
                nc: optional("nc").unwrap_or_default(),
                cnonce: optional("cnonce").unwrap_or_default(),
            })
        });
        let auts = filled("auts").map(|text| {
            let bytes = BASE64.decode(text).ok().and_then(|bytes| bytes.try_into().ok());
            bytes.ok_or_else(|| Malformed::new("auts", text))
        });
        Ok(Self {
            username: required(WHAT, &params, "username")?,
            realm: optional("realm").unwrap_or_default(),
            uri: optional("uri").unwrap_or_default(),
            nonce: optional("nonce").unwrap_or_default(),
            response: optional("response").unwrap_or_default(),
            algorithm: optional("algorithm"),
            protection: protection.transpose()?,
            opaque: optional("opaque"),
            auts: auts.transpose()?,
        })
    }
}

impl fmt::Display for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut params = Params::default();
        params.set_quoted("username", &self.username);
        params.set_quoted("realm", &self.realm);
        params.set_quoted("uri", &self.uri);
        params.set_quoted("nonce", &self.nonce);
        params.set_quoted("response", &self.response);
        self.algorithm.iter().for_each(|name| params.set("algorithm", name));
        if let Some(Protection { qop, nc, cnonce }) = &self.protection {
            params.set("qop", qop.name());
            params.set("nc", nc);
            params.set_quoted("cnonce", cnonce);
        }
        self.opaque.iter().for_each(|opaque| params.set_quoted("opaque", opaque));
        self.auts.iter().for_each(|auts| params.set_quoted("auts", BASE64.encode(auts)));
        write!(f, "Digest {}", params.joined(","))
    }
}
