//! The habits of commercial devices, gathered into whole characters. All are legal, or so common
//! that a network must bear them.

use std::ops::Range;
use std::time::Duration;

use ecallbox_config::{
    DigestQop, Fallback, GsmCodec, ImsDuringFallback, IpsecOffer, Profile, SipTransport,
};
use ecallbox_stack::nas::{Apn, PdnType};
use ecallbox_types::{Credentials, OperatorKey, Secret};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{EsmInformation, History, PacketAccessHabit, SecurityCapabilities, Settings};

/// Far beyond the network's, so that it must resynchronise.
const USED_SQN: u64 = 1 << 30;
/// Beyond that again, and near enough for the USIM to follow (TS 33.102 C.2.1).
const USED_ISIM_SQN: u64 = 2 * USED_SQN;
const MIXED_CASE_APN: &str = "InterNet.Example";

/// A card with the K and OP of TS 35.208 4.3, set 1, as its supplier lists it.
const LISTED_BY_OP: Credentials = Credentials::Milenage {
    k: SET_1_K,
    operator: OperatorKey::Op(key(0xcdc202d5_123e20f6_2b6d676a_c72cb318)),
};
/// The same card, which holds that set's OPc. Only the network derives it.
const HOLDING_OPC: Credentials = Credentials::Milenage {
    k: SET_1_K,
    operator: OperatorKey::Opc(key(0xcd63cb71_954a9f4e_48a5994e_37a02baf)),
};
const SET_1_K: Secret<16> = key(0x465b5ce8_b199b49f_aa5f0a2e_e238a6bc);

const fn key(value: u128) -> Secret<16> {
    Secret(value.to_be_bytes())
}

/// What the network is to hold for the card of a `profile`, in place of what the bench file has
/// `listed`. Only a Milenage card is replaced.
pub fn profile_credentials(profile: Profile, seed: u64, listed: Credentials) -> Credentials {
    let Credentials::Milenage { k, .. } = listed else { return listed };
    let test_usim = Credentials::Xor { k };
    match profile {
        Profile::Plain | Profile::UsedCard | Profile::Basic => listed,
        Profile::Roamer => LISTED_BY_OP,
        Profile::TestUsim => test_usim,
        Profile::Varied => Dice::new(seed, b"the card").one_of([listed, LISTED_BY_OP, test_usim]),
    }
}

impl Settings {
    /// Takes on the habits of a `profile`, and keeps the settings that this says nothing of. The
    /// card must have the [`profile_credentials`] already, since the network needs them too.
    pub fn adopt(&mut self, profile: Profile) {
        if let Some(card) = self.usim.as_mut().filter(|card| card.credentials == LISTED_BY_OP) {
            card.credentials = HOLDING_OPC;
        }
        let Self { lte, ims, gprs, habits, .. } = self;
        match profile {
            Profile::Plain => {}
            Profile::UsedCard => {
                (lte.history, lte.esm_information) = (History::Detached, EsmInformation::Withheld);
                (lte.apn, lte.radio_capability_bytes) = (Apn::new(MIXED_CASE_APN), 16_000);
                (ims.ipsec, ims.qop) = (IpsecOffer::SixPairs, DigestQop::AuthInt);
                (ims.transport, ims.optional_headers) = (SipTransport::BySize, true);
                (ims.names_prot, ims.names_mod) = (true, true);
                (habits.optional_elements, habits.isim_sqn) = (true, Some(USED_ISIM_SQN));
                self.fallback = Fallback::DisconnectUnanswered;
                self.usim.iter_mut().for_each(|card| card.sqn = USED_SQN);
            }
            Profile::Roamer => {
                (lte.history, lte.pdn_type) = (History::AttachedElsewhere, PdnType::Ipv6);
                lte.esm_information = EsmInformation::WithheldWithOptions;
                lte.security_capabilities = SecurityCapabilities::Umts;
                (ims.ipsec, ims.qop) = (IpsecOffer::Sha1Aes, DigestQop::Auth);
                (ims.transport, ims.octet_align) = (SipTransport::Tcp, true);
                (ims.names_prot, ims.names_mod) = (true, false);
                (habits.own_interface_id, gprs.access) = (true, PacketAccessHabit::TwoPhase);
                (self.fallback, self.update_before_cs_call) = (Fallback::DisconnectAccepted, true);
                self.ims_during_fallback = ImsDuringFallback::Reregister;
            }
            Profile::Basic => {
                (lte.history, lte.pdn_type) = (History::AttachedHere, PdnType::Ipv4);
                lte.security_capabilities = SecurityCapabilities::Eps;
                (ims.ipsec, ims.qop) = (IpsecOffer::None, DigestQop::None);
                (ims.preconditions, ims.amr_wb, ims.changes_from_tag) = (false, false, false);
                (habits.bare_emergency_setup, habits.ims_at_home_only) = (true, true);
                habits.insists_on_fallback = true;
                (gprs.access, gprs.asks_in_acknowledgement) = (PacketAccessHabit::OnePhase, false);
                (self.fallback, self.cs_first_in_row_d) = (Fallback::Reselection, true);
                self.gsm_codecs = vec![GsmCodec::FullRate];
            }
            Profile::TestUsim => {
                lte.radio_capability_bytes = 6_000;
                (ims.ipsec, ims.transport) = (IpsecOffer::Md5Null, SipTransport::Udp);
                (ims.names_prot, ims.names_mod) = (false, true);
                (ims.prefers_ipv6, habits.emergency_attach_by_imei) = (false, true);
                (self.fallback, self.inverted_audio) = (Fallback::DisconnectUnawaited, true);
                self.ims_during_fallback = ImsDuringFallback::Deregister;
            }
            Profile::Varied => {
                let dice = &mut Dice::new(self.seed, b"profile ");
                self.vary_timing(dice);
                self.vary_order(dice);
                self.vary_elements(dice);
            }
        }
    }

    /// The cases allow 5% on each timer, and 2 s for a fallback.
    fn vary_timing(&mut self, dice: &mut Dice) {
        let habits = &mut self.habits;
        (habits.start_up, habits.reaction) = (dice.seconds(0.0..8.0), dice.seconds(0.0..2.0));
        (habits.ringing, habits.before_retry) = (dice.seconds(0.1..4.0), dice.seconds(0.15..0.9));
        habits.before_push = dice.seconds(0.2..1.2);
        habits.inactivity_delay = dice.0.random_range(-4.0..4.0);
        self.periodic_update_delay = dice.0.random_range(-4.0..4.0);
        self.ims.emerg_request = self.ims.emerg_request.mul_f64(dice.0.random_range(0.97..1.03));
    }

    fn vary_order(&mut self, dice: &mut Dice) {
        use Fallback::*;
        use History::{AttachedElsewhere, AttachedHere, Detached, Fresh};
        use ImsDuringFallback::{Both, Deregister, Nothing, Reregister};
        self.fallback = dice.one_of([
            DisconnectAccepted,
            DisconnectUnanswered,
            DisconnectUnawaited,
            ServiceRequest,
            Reselection,
        ]);
        self.ims_during_fallback = dice.one_of([Nothing, Reregister, Deregister, Both]);
        (self.update_before_cs_call, self.cs_first_in_row_d) = (dice.coin(), dice.coin());
        self.lte.history = dice.one_of([Fresh, Detached, AttachedElsewhere, AttachedHere]);
        let sqn = dice.one_of([0, USED_SQN]);
        self.usim.iter_mut().for_each(|card| card.sqn = sqn);
    }

    fn vary_elements(&mut self, dice: &mut Dice) {
        use EsmInformation::{InRequest, Withheld, WithheldWithOptions};
        use IpsecOffer::{Md5Aes, Md5Null, Sha1Aes, Sha1Null, SixPairs};
        use PacketAccessHabit::{Alternating, OnePhase, TwoPhase};
        use SecurityCapabilities::{Eps, Gprs, Umts};
        let Self { lte, ims, gprs, habits, .. } = self;
        lte.apn = Apn::new(MIXED_CASE_APN).filter(|_| dice.coin());
        lte.esm_information = dice.one_of([InRequest, Withheld, WithheldWithOptions]);
        lte.pdn_type = dice.one_of([PdnType::Ipv4, PdnType::Ipv6, PdnType::Ipv4v6]);
        lte.security_capabilities = dice.one_of([Eps, Umts, Gprs]);
        lte.radio_capability_bytes = dice.one_of([0, 6_000, 16_000]);
        ims.ipsec = dice.one_of([IpsecOffer::None, Md5Null, Sha1Null, Md5Aes, Sha1Aes, SixPairs]);
        ims.qop = dice.one_of([DigestQop::None, DigestQop::Auth, DigestQop::AuthInt]);
        ims.transport = dice.one_of([SipTransport::BySize, SipTransport::Udp, SipTransport::Tcp]);
        for choice in [
            &mut ims.changes_from_tag,
            &mut ims.prefers_ipv6,
            &mut ims.preconditions,
            &mut ims.octet_align,
            &mut ims.amr_wb,
            &mut ims.subscribes_to_tel_uri,
            &mut ims.optional_headers,
            &mut habits.optional_elements,
            &mut habits.bare_emergency_setup,
            &mut habits.ims_at_home_only,
            &mut habits.emergency_attach_by_imei,
            &mut self.inverted_audio,
            &mut ims.names_prot,
            &mut ims.names_mod,
            &mut habits.insists_on_fallback,
            &mut habits.own_interface_id,
            &mut gprs.asks_in_acknowledgement,
        ] {
            *choice = dice.coin();
        }
        habits.isim_sqn = dice.one_of([None, Some(USED_ISIM_SQN)]);
        gprs.access = dice.one_of([OnePhase, TwoPhase, Alternating]);
        if dice.coin() {
            self.gsm_codecs = vec![GsmCodec::FullRate];
        }
    }
}

struct Dice(ChaCha8Rng);

impl Dice {
    /// Each `purpose` has its own draws.
    fn new(seed: u64, purpose: &[u8; 8]) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed ^ u64::from_be_bytes(*purpose)))
    }

    fn coin(&mut self) -> bool {
        self.0.random()
    }

    fn one_of<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.0.random_range(0..N as u32) as usize]
    }

    fn seconds(&mut self, range: Range<f64>) -> Duration {
        Duration::from_secs_f64(self.0.random_range(range))
    }
}
