//! Security agreement (TS 33.203 7; TS 24.229 5.1.1.5.1).

use ecallbox_sip::security::{Encryption, Integrity, Mechanism};
use ecallbox_sip::{Message, Tokens};
use ecallbox_stack::ip::{self, Agreement, AgreementId, Cipher, End};
use ecallbox_stack::security::Keys;

use super::link::Link;
use super::{ImsSettings, IpsecOffer};

/// The protected client ports that follow the server port, used in turn.
const CLIENT_PORTS: u16 = 500;

/// One set of four security associations.
#[derive(Clone)]
pub(super) struct Protection {
    pub(super) id: AgreementId,
    pub(super) ours: End,
    pub(super) theirs: End,
    /// Security-Server, to be mirrored.
    pub(super) verify: String,
}

pub(super) struct Protections {
    /// For TCP in clear.
    pub(super) ephemeral_port: u16,
    /// It stays the same when the others change (TS 33.203 7.4).
    server_port: u16,
    offers: u16,
    /// From a challenge until the 200.
    temporary: Option<Protection>,
    established: Option<Protection>,
    /// The set before, on which the network may still send.
    old: Option<Protection>,
}

impl Protections {
    pub(super) fn new(tokens: &mut Tokens) -> Self {
        Self {
            ephemeral_port: 32_768 + (tokens.number() % 4096) as u16,
            server_port: 40_000 + (tokens.number() % 4096) as u16,
            offers: 0,
            temporary: None,
            established: None,
            old: None,
        }
    }

    /// What protects a REGISTER, or anything else.
    pub(super) fn in_use(&self, registering: bool) -> Option<&Protection> {
        self.temporary.as_ref().filter(|_| registering).or(self.established.as_ref())
    }

    pub(super) fn find(&self, id: Option<AgreementId>) -> Option<&Protection> {
        let all = [&self.temporary, &self.established, &self.old];
        all.into_iter().flatten().find(|protection| Some(protection.id) == id)
    }
}

fn algorithms(offer: IpsecOffer) -> Vec<(Integrity, Encryption)> {
    use {Encryption::*, Integrity::*};
    match offer {
        IpsecOffer::None => vec![],
        IpsecOffer::Md5Null => vec![(HmacMd5, Null)],
        IpsecOffer::Sha1Null => vec![(HmacSha1, Null)],
        IpsecOffer::Md5Aes => vec![(HmacMd5, AesCbc)],
        IpsecOffer::Sha1Aes => vec![(HmacSha1, AesCbc)],
        IpsecOffer::SixPairs => ([HmacMd5, HmacSha1].into_iter())
            .flat_map(|integrity| [TripleDes, AesCbc, Null].map(|cipher| (integrity, cipher)))
            .collect(),
    }
}

impl Link {
    /// New SPIs and a new client port; `None` without IPsec.
    pub(super) fn new_offer(&mut self) -> Option<End> {
        let Protections { server_port, offers, .. } = &mut self.protections;
        *offers = *offers % CLIENT_PORTS + 1;
        // Above 2^31, as some devices' are.
        let spi_c = (self.tokens.number() | 1 << 31) & !1;
        (self.settings.ipsec != IpsecOffer::None).then_some(End {
            address: self.address,
            port_c: *server_port + *offers,
            port_s: *server_port,
            spi_c,
            spi_s: spi_c + 1,
        })
    }

    /// The value of Security-Client.
    pub(super) fn security_client(&self, ours: End) -> String {
        let End { spi_c, spi_s, port_c, port_s, .. } = ours;
        let item = |(integrity, encryption)| {
            let preference = None;
            Mechanism { integrity, encryption, spi_c, spi_s, port_c, port_s, preference }
                .to_string()
        };
        let list = algorithms(self.settings.ipsec).into_iter().map(item).collect::<Vec<_>>();
        let ImsSettings { names_prot, names_mod, .. } = self.settings;
        [(names_prot, ";prot=esp"), (names_mod, ";mod=trans")]
            .into_iter()
            .filter(|(named, _)| !named)
            .fold(list.join(","), |value, (_, default)| value.replace(default, ""))
    }

    /// Sets up the temporary associations that a 401 calls for.
    pub(super) fn agree(
        &mut self,
        ours: End,
        response: &Message,
        keys: Keys,
    ) -> Result<(), String> {
        let offered = algorithms(self.settings.ipsec);
        let chosen = (Mechanism::all(response, "Security-Server").into_iter().rev())
            .filter(|it| offered.contains(&(it.integrity, it.encryption)))
            .max_by_key(|it| it.preference)
            .ok_or("no Security-Server matches the offer (TS 24.229 5.1.1.5.1)")?;
        let Mechanism { spi_c, spi_s, port_c, port_s, .. } = chosen;
        if [port_c, port_s].iter().any(|port| [0, 5060, 5061].contains(port)) {
            return Err("a protected port is SIP's default one (TS 33.203 7.1)".into());
        }
        if spi_c == spi_s || [spi_c, spi_s].iter().any(|spi| [ours.spi_c, ours.spi_s].contains(spi))
        {
            return Err("the four SPIs are not all different (TS 33.203 7.1)".into());
        }
        let theirs = End { address: self.p_cscf, port_c, port_s, spi_c, spi_s };
        if let Some(before) = &self.protections.established
            && (before.theirs.port_s != port_s || before.theirs.port_c == port_c)
        {
            self.complain("port-s must stay and port-c must change (TS 33.203 7.4)");
        }
        let (integrity, cipher) = ip::Integrity::named(chosen.integrity.name())
            .zip(Cipher::named(chosen.encryption.name()))
            .ok_or("the network prefers 3DES, which this module offers and does not have")?;
        self.drop_temporary();
        let Keys { ck, ik } = keys;
        let id =
            self.host.protect(Agreement { local: ours, remote: theirs, integrity, cipher, ck, ik });
        let verify = response.list("Security-Server").join(", ");
        self.protections.temporary = Some(Protection { id, ours, theirs, verify });
        Ok(())
    }

    pub(super) fn drop_temporary(&mut self) {
        if let Some(temporary) = self.protections.temporary.take() {
            self.host.unprotect(temporary.id);
        }
    }

    /// Takes the temporary associations into use, if there are any.
    pub(super) fn establish(&mut self) {
        if let Some(new) = self.protections.temporary.take() {
            self.retire();
            self.protections.established = Some(new);
        }
    }

    /// Stops sending new requests on the established associations.
    pub(super) fn retire(&mut self) {
        if let Some(established) = self.protections.established.take()
            && let Some(older) = self.protections.old.replace(established)
        {
            self.host.unprotect(older.id);
        }
    }
}
