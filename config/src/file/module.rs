//! The `[module]` table.

use std::time::Duration;

use ecallbox_types::{Imei, Imsi, Plmn, Subscription};
use serde::Deserialize;
use toml::Spanned;

use super::value::{Name, OneOrMore, Text, Time, Within};
use super::{BenchError, Source, control};
use crate::{
    Breakdown, Broken, DigestQop, Fallback, GsmCodec, ImsDuringFallback, ImsSettings, IpsecOffer,
    Module, Profile, Radio, SipTransport, Subscriber, VirtualModule,
};

/// The value in TS 51.010-1 26.9.6a.1.5.
const DEFAULT_T3242: Duration = Duration::from_secs(3600);
/// T3444 and T3445 (TS 24.301 table 10.2.1).
const DEFAULT_LTE_INACTIVITY: Duration = Duration::from_secs(12 * 3600);
/// The value in TS 34.229-1 21.3.
const DEFAULT_EMERG_REQUEST: Duration = Duration::from_secs(15);

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    imsi: Option<Spanned<Text<Imsi>>>,
    imei: Option<Text<Imei>>,
    subscription: Option<Name<Subscription>>,
    t3242: Option<Spanned<Time>>,
    t3444: Option<Spanned<Time>>,
    t3445: Option<Spanned<Time>>,
    emerg_request: Option<Spanned<Time>>,
    #[serde(default)]
    emergency_numbers: Vec<Spanned<String>>,
    #[serde(default)]
    forbidden_plmns: Vec<Text<Plmn>>,
    test_number: Option<Spanned<String>>,
    test_uri: Option<Spanned<String>>,
    #[serde(default)]
    normal_update_after_inactivity: bool,
    #[serde(rename = "virtual")]
    simulation: Option<Spanned<VirtualTable>>,
    control: Option<Spanned<control::Table>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct VirtualTable {
    #[serde(default)]
    faults: Vec<Spanned<String>>,
    profile: Option<Name<Profile>>,
    breakdown: Option<Name<Broken>>,
    breakdown_after: Option<Spanned<Time>>,
    periodic_update_delay_percent: Option<Within<f64, -50, 50>>,
    registers_before_ecall: Option<bool>,
    #[serde(default)]
    inverted_audio: bool,
    gsm_codecs: Option<OneOrMore<Name<GsmCodec>>>,
    crash_after: Option<Time>,
    fallback: Option<Name<Fallback>>,
    #[serde(default)]
    update_before_cs_call: bool,
    ims_during_fallback: Option<Name<ImsDuringFallback>>,
    #[serde(default)]
    cs_first_in_row_d: bool,
    #[serde(default)]
    ims: ImsTable,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct ImsTable {
    ipsec: Option<Name<IpsecOffer>>,
    qop: Option<Name<DigestQop>>,
    transport: Option<Name<SipTransport>>,
    changes_from_tag: Option<bool>,
    prefers_ipv6: Option<bool>,
    preconditions: Option<bool>,
    octet_align: Option<bool>,
    amr_wb: Option<bool>,
    leaves_after_wrong_notify: Option<bool>,
    subscribes_to_tel_uri: Option<bool>,
}

fn has_digits(text: &str, most: usize) -> bool {
    (1..=most).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A record of EF-ECC has three octets for the number (TS 31.102 4.2.21).
fn is_emergency_number(text: &str) -> bool {
    has_digits(text, 6)
}

fn is_number(text: &str) -> bool {
    has_digits(text.strip_prefix('+').unwrap_or(text), 20)
}

fn is_uri(text: &str) -> bool {
    let rest = ["sip:", "tel:", "urn:"].iter().find_map(|scheme| text.strip_prefix(scheme));
    let allowed = |byte: u8| byte.is_ascii_graphic() && !b"<>\"".contains(&byte);
    rest.is_some_and(|rest| !rest.is_empty() && rest.bytes().all(allowed))
}

impl Table {
    pub(super) fn resolve(
        self,
        radio: &Radio,
        subscribers: &[Subscriber],
        source: Source,
    ) -> Result<Module, BenchError> {
        let listed = |imsi: &Imsi| subscribers.iter().any(|subscriber| subscriber.imsi == *imsi);
        let imsi = match self.imsi {
            None => subscribers.first().map(|subscriber| subscriber.imsi.clone()),
            Some(imsi) if listed(&imsi.get_ref().0) => Some(imsi.into_inner().0),
            Some(imsi) => {
                let message = format!(
                    "IMSI {} is not among the [[subscribers]]; add it there",
                    imsi.get_ref().0
                );
                return Err(source.error(&imsi, message));
            }
        };
        let inactivity = |key: &str, time: Option<Spanned<Time>>, default| match time {
            None => Ok(default),
            Some(time) if time.get_ref().0 >= Duration::from_secs(60) => Ok(time.get_ref().0),
            Some(time) => Err(source.error(&time, format!("{key}: use at least 1 min"))),
        };
        let emerg_request = match self.emerg_request {
            None => DEFAULT_EMERG_REQUEST,
            Some(time) if (1.0..=30.0).contains(&time.get_ref().0.as_secs_f64()) => {
                time.get_ref().0
            }
            Some(time) => return Err(source.error(&time, "emerg_request: use 1 s to 30 s")),
        };
        let checked = |text: Spanned<String>, fits: fn(&str) -> bool, what: &str| {
            if fits(text.get_ref()) {
                return Ok(text.into_inner());
            }
            Err(source.error(&text, format!("{:?} is not {what}", text.get_ref())))
        };
        let emergency_numbers = self.emergency_numbers.into_iter().map(|number| {
            checked(number, is_emergency_number, "a card's emergency number; use 1 to 6 digits")
        });
        let test_number = self.test_number.map(|number| {
            checked(number, is_number, "a number; use digits, with + in front if international")
        });
        let test_uri =
            self.test_uri.map(|uri| checked(uri, is_uri, "a URI; use sip:, tel: or urn:"));
        let simulation = match (radio, self.simulation) {
            (Radio::Simulated(_), table) => Some(
                table
                    .map(Spanned::into_inner)
                    .unwrap_or_default()
                    .resolve(emerg_request, source)?,
            ),
            (_, None) => None,
            (_, Some(table)) => {
                let message =
                    "[module.virtual] needs a radio of kind \"simulated\"; remove the table";
                return Err(source.error(&table, message));
            }
        };
        let control = match self.control {
            Some(table) if simulation.is_some() => {
                let message = "the virtual module needs no [module.control]; remove the table";
                return Err(source.error(&table, message));
            }
            table => table.map(|table| table.get_ref().resolve(source)).transpose()?,
        };
        Ok(Module {
            imsi,
            imei: self.imei.map(|imei| imei.0),
            subscription: self.subscription.map_or(Subscription::EcallOnly, |name| name.0),
            t3242: inactivity("t3242", self.t3242, DEFAULT_T3242)?,
            t3444: inactivity("t3444", self.t3444, DEFAULT_LTE_INACTIVITY)?,
            t3445: inactivity("t3445", self.t3445, DEFAULT_LTE_INACTIVITY)?,
            emerg_request,
            emergency_numbers: emergency_numbers.collect::<Result<_, _>>()?,
            forbidden_plmns: self.forbidden_plmns.into_iter().map(|plmn| plmn.0).collect(),
            test_number: test_number.transpose()?.unwrap_or_else(|| "123456".into()),
            test_uri: test_uri.transpose()?,
            normal_update_after_inactivity: self.normal_update_after_inactivity,
            simulation,
            control,
        })
    }
}

/// Every mobile has full rate, listed or not.
fn gsm_codecs(names: &[Name<GsmCodec>]) -> Vec<GsmCodec> {
    let mut codecs = Vec::new();
    for codec in names.iter().map(|name| name.0).chain([GsmCodec::FullRate]) {
        codecs.extend((!codecs.contains(&codec)).then_some(codec));
    }
    codecs
}

impl VirtualTable {
    fn resolve(self, emerg_request: Duration, source: Source) -> Result<VirtualModule, BenchError> {
        if let (None, Some(time)) = (&self.breakdown, &self.breakdown_after) {
            return Err(source.error(time, "breakdown_after needs breakdown; add it"));
        }
        let with_line = |name: &Spanned<String>| (name.get_ref().clone(), source.line(name.span()));
        Ok(VirtualModule {
            faults: self.faults.iter().map(with_line).collect(),
            profile: self.profile.map(|name| name.0).unwrap_or_default(),
            breakdown: self.breakdown.map(|part| Breakdown {
                part: part.0,
                after: self.breakdown_after.map_or(Duration::ZERO, |time| time.get_ref().0),
            }),
            periodic_update_delay_percent: self
                .periodic_update_delay_percent
                .map_or(0.0, |value| value.0),
            registers_before_ecall: self.registers_before_ecall.unwrap_or(true),
            inverted_audio: self.inverted_audio,
            gsm_codecs: match self.gsm_codecs {
                None => vec![GsmCodec::Amr, GsmCodec::FullRate],
                Some(names) => gsm_codecs(&names.0),
            },
            crash_after: self.crash_after.map(|time| time.0),
            fallback: self.fallback.map(|name| name.0).unwrap_or_default(),
            update_before_cs_call: self.update_before_cs_call,
            ims_during_fallback: self.ims_during_fallback.map(|name| name.0).unwrap_or_default(),
            cs_first_in_row_d: self.cs_first_in_row_d,
            ims: self.ims.resolve(emerg_request),
        })
    }
}

impl ImsTable {
    fn resolve(self, emerg_request: Duration) -> ImsSettings {
        let usual = ImsSettings::default();
        ImsSettings {
            ipsec: self.ipsec.map_or(usual.ipsec, |name| name.0),
            qop: self.qop.map_or(usual.qop, |name| name.0),
            transport: self.transport.map_or(usual.transport, |name| name.0),
            changes_from_tag: self.changes_from_tag.unwrap_or(usual.changes_from_tag),
            prefers_ipv6: self.prefers_ipv6.unwrap_or(usual.prefers_ipv6),
            preconditions: self.preconditions.unwrap_or(usual.preconditions),
            octet_align: self.octet_align.unwrap_or(usual.octet_align),
            amr_wb: self.amr_wb.unwrap_or(usual.amr_wb),
            leaves_after_wrong_notify: self
                .leaves_after_wrong_notify
                .unwrap_or(usual.leaves_after_wrong_notify),
            subscribes_to_tel_uri: self
                .subscribes_to_tel_uri
                .unwrap_or(usual.subscribes_to_tel_uri),
            emerg_request,
            ..usual
        }
    }
}
