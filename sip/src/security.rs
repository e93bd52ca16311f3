//! Security-Client, Security-Server and Security-Verify (RFC 3329; TS 33.203 annex H).

use std::fmt;

use crate::{Message, Params};

/// ESP's integrity algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Integrity {
    /// `hmac-md5-96`.
    HmacMd5,
    /// `hmac-sha-1-96`.
    HmacSha1,
}

impl Integrity {
    /// The value of `alg`.
    pub fn name(self) -> &'static str {
        match self {
            Self::HmacMd5 => "hmac-md5-96",
            Self::HmacSha1 => "hmac-sha-1-96",
        }
    }
}

/// ESP's cipher.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    /// `null`, which is also the default.
    Null,
    /// `aes-cbc`.
    AesCbc,
    /// `des-ede3-cbc`.
    TripleDes,
}

impl Encryption {
    /// The value of `ealg`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::AesCbc => "aes-cbc",
            Self::TripleDes => "des-ede3-cbc",
        }
    }
}

/// One `ipsec-3gpp` item: ESP in transport mode. It displays with `prot` and `mod`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mechanism {
    /// `alg`.
    pub integrity: Integrity,
    /// `ealg`.
    pub encryption: Encryption,
    /// The SPI of packets to the sender's protected client port.
    pub spi_c: u32,
    /// The SPI of packets to the sender's protected server port.
    pub spi_s: u32,
    /// The sender's protected client port.
    pub port_c: u16,
    /// The sender's protected server port.
    pub port_s: u16,
    /// The preference `q` in thousandths; the highest wins.
    pub preference: Option<u16>,
}

impl Mechanism {
    /// Reads one item. `None` for another mechanism, protocol, mode or algorithm, or if a port or
    /// an SPI is missing.
    pub fn parse(item: &str) -> Option<Self> {
        use {Encryption::*, Integrity::*};
        let (name, params) = Params::after(item);
        let is = |param, default, value: &str| {
            params.get(param).unwrap_or(default).eq_ignore_ascii_case(value)
        };
        let transport_esp = is("prot", "esp", "esp") && is("mod", "trans", "trans");
        (name.eq_ignore_ascii_case("ipsec-3gpp") && transport_esp).then_some(())?;
        Some(Self {
            integrity: [HmacMd5, HmacSha1].into_iter().find(|alg| is("alg", "", alg.name()))?,
            encryption: ([Null, AesCbc, TripleDes].into_iter())
                .find(|ealg| is("ealg", "null", ealg.name()))?,
            spi_c: params.number("spi-c")?,
            spi_s: params.number("spi-s")?,
            port_c: params.number("port-c")?,
            port_s: params.number("port-s")?,
            preference: params.number("q").map(|q: f32| (q.clamp(0.0, 1.0) * 1e3).round() as u16),
        })
    }

    /// The items under this header name that [`Self::parse`] knows, in their order.
    pub fn all(message: &Message, header: &str) -> Vec<Self> {
        message.list(header).into_iter().filter_map(Self::parse).collect()
    }
}

impl fmt::Display for Mechanism {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { integrity, encryption, spi_c, spi_s, port_c, port_s, preference } = self;
        f.write_str("ipsec-3gpp")?;
        if let Some(q) = preference {
            write!(f, ";q={}", f32::from(*q) / 1e3)?;
        }
        write!(f, ";prot=esp;mod=trans;spi-c={spi_c};spi-s={spi_s}")?;
        write!(f, ";port-c={port_c};port-s={port_s}")?;
        write!(f, ";alg={};ealg={}", integrity.name(), encryption.name())
    }
}
