//! The row in which a module sends its INVITE.

use ecallbox_ecall::msd::Msd;
use ecallbox_network::Event;
use ecallbox_network::ims::{CallKind, Registration};
use ecallbox_sip::ecall::{CONTROL_TYPE, find_msd, is_msd, names_package};
use ecallbox_sip::{Message, Method, Uri, sdp};
use ecallbox_types::EcallKind;

use crate::Check::{self, *};
use crate::ims::{Ims, from_module};
use crate::journal::{Mark, event};
use crate::tester::{Finding, Observed, Tester};
use crate::timer::ACCESS_TIMEOUT;

/// TS 24.229 5.1.6.11.2.
const LONGEST_MSD: usize = 140;

/// What is checked of the INVITE of any emergency call in normal service.
pub(crate) const EMERGENCY_CHECKS: &[Check] =
    &[Invites, ToIsUrn, InvitesInEmergencyPdn, InvitesRegistered, OffersSdp];
/// What more is checked of one that is no eCall, and of an eCall's.
pub(crate) const PLAIN_CHECKS: &[Check] = &[EmergencyUrn, NoMsdWithoutEcall];
pub(crate) const ECALL_CHECKS: &[Check] = &[
    EcallUrn,
    BodyReadable,
    InviteHasMsd,
    MsdType,
    MsdReferenced,
    MsdLength,
    MsdOptional,
    AcceptsControl,
    ReceivesInfo,
    MsdDecodes,
];

/// The call that a module must make over IMS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ImsCall {
    /// An ordinary one, to this number if the table says.
    Ordinary(Option<&'static str>),
    /// To the card's test URI or number.
    Test,
    /// An emergency call that is no eCall.
    Emergency,
    /// A manual or automatic eCall with its MSD.
    Ecall(EcallKind),
    /// The same in a cell that does not support eCall over IMS.
    WithoutMsd(EcallKind),
}

/// A check, whether the INVITE keeps it, and what is wrong if it does not.
type Rule = (Check, bool, String);

fn rule(check: Check, kept: bool, flaw: &str) -> Rule {
    (check, kept, flaw.to_owned())
}

/// TS 24.229 5.1.6.11.2 and RFC 8147 6.
fn msd_rules(invite: &Message) -> Vec<Rule> {
    let block = match find_msd(invite) {
        Ok(Some(block)) => block,
        Ok(None) => return vec![rule(InviteHasMsd, false, "it has no MSD")],
        Err(cause) => {
            return vec![(BodyReadable, false, format!("its body cannot be read: {cause}"))];
        }
    };
    let disposition = block.part.headers.get("Content-Disposition").unwrap_or_default();
    let optional = disposition
        .to_ascii_lowercase()
        .replace([' ', '\t', '"'], "")
        .contains(";handling=optional");
    let accepts = |range: &&str| {
        range.split(';').next().is_some_and(|name| name.trim().eq_ignore_ascii_case(CONTROL_TYPE))
    };
    let invalid =
        Msd::decode(&block.part.body).err().map(|error| format!("its MSD is invalid: {error}"));
    vec![
        rule(BodyReadable, true, ""),
        rule(InviteHasMsd, true, ""),
        rule(MsdType, is_msd(&block.part), "its MSD has the wrong Content-Type"),
        rule(MsdReferenced, block.referenced, "no Call-Info names its MSD's Content-ID"),
        rule(MsdLength, block.part.body.len() <= LONGEST_MSD, "its MSD is longer than 140 bytes"),
        rule(MsdOptional, optional, "its MSD's Content-Disposition lacks handling=optional"),
        rule(
            AcceptsControl,
            invite.list("Accept").iter().any(accepts),
            "its Accept lacks the control block's type",
        ),
        rule(
            ReceivesInfo,
            names_package(invite, "Recv-Info"),
            "its Recv-Info lacks the MSD's package",
        ),
        (MsdDecodes, invalid.is_none(), invalid.unwrap_or_default()),
    ]
}

/// TS 24.229 6.1.2. A defect in another part of the body does not count here.
fn has_offer(invite: &Message) -> bool {
    let salvaged = invite.salvaged().map(|(_, rest)| rest);
    matches!(salvaged.as_ref().unwrap_or(invite).part(sdp::CONTENT_TYPE), Ok(Some(_)))
}

impl Tester {
    pub(crate) async fn invites(&self, call: ImsCall) -> Observed {
        let from = self.cursor();
        let offered = event!(Event::Ims(Ims::CallOffered { uri, kind, msd, registration, emergency_pdn, .. })
            => (uri.clone(), *kind, msd.is_some(), *registration, *emergency_pdn));
        let offer = self.next(Invites, "INVITE", ACCESS_TIMEOUT, offered).await?;
        let (uri, kind, has_msd, registration, emergency_pdn) = offer.value;
        let requests = self.so_far(from, from_module(Method::Invite));
        let request =
            requests.into_iter().rfind(|request| request.mark < offer.mark).map(|seen| seen.value);
        let request = request
            .ok_or_else(|| Finding::Inconclusive("the INVITE came before this step".to_owned()))?;

        let mut rules = Vec::from_iter(self.target_rule(call, &uri, kind));
        if matches!(call, ImsCall::Ordinary(_) | ImsCall::Test) {
            let registered = registration == Some(Registration::Ordinary) && !emergency_pdn;
            rules.push(rule(
                InvitesRegistered,
                registered,
                "it came outside the module's registration",
            ));
        } else {
            let same = request.to().is_some_and(|to| to.uri.same_as(&uri));
            rules.push(rule(ToIsUrn, same, "its To is not its Request-URI"));
            if !self.is_attached_for_emergency() {
                rules.push(rule(
                    InvitesInEmergencyPdn,
                    emergency_pdn,
                    "it came outside the emergency PDN",
                ));
            }
            if self.has_registered_for(offer.mark) {
                let registered = registration == Some(Registration::Emergency);
                let flaw = "it came outside the module's emergency registration";
                rules.push(rule(InvitesRegistered, registered, flaw));
            }
        }
        match call {
            ImsCall::Ecall(_) => rules.extend(msd_rules(&request)),
            ImsCall::WithoutMsd(_) => {
                rules.push(rule(NoMsdWithoutSupport, !has_msd, "it must have no MSD"))
            }
            ImsCall::Emergency => {
                rules.push(rule(NoMsdWithoutEcall, !has_msd, "it must have no MSD"))
            }
            ImsCall::Ordinary(_) | ImsCall::Test => {}
        }
        rules.push(rule(OffersSdp, has_offer(&request), "it has no SDP offer"));
        let observed =
            format!("INVITE to {uri}, {} MSD", if has_msd { "with an" } else { "with no" });
        for (check, kept, flaw) in rules {
            self.judge(check, kept, format!("{observed}; {flaw}"))?;
        }
        Ok(observed)
    }

    /// Whether an emergency registration has been made for the call that was offered at `offer`. Its
    /// INVITE must then use it (TS 24.229 5.1.6.8.3).
    fn has_registered_for(&self, offer: Mark) -> bool {
        let registers = event!(Event::Ims(event @ (Ims::Registered { emergency: true, .. } | Ims::CallOffered { .. }))
            => matches!(event, Ims::Registered { .. }));
        let earlier = self.so_far(Mark::default(), registers);
        earlier.iter().rfind(|it| it.mark < offer).is_some_and(|it| it.value)
    }

    /// `None` if the table leaves the Request-URI unchecked.
    fn target_rule(&self, call: ImsCall, uri: &Uri, kind: CallKind) -> Option<Rule> {
        let (check, right) = match call {
            ImsCall::Ordinary(None) => return None,
            ImsCall::Ordinary(number) => {
                (InviteTarget, kind == CallKind::Ordinary && uri.number().as_deref() == number)
            }
            ImsCall::Test => (InviteTarget, self.is_test_target(uri)),
            ImsCall::Emergency => (EmergencyUrn, kind == CallKind::Emergency),
            ImsCall::Ecall(EcallKind::Automatic) | ImsCall::WithoutMsd(EcallKind::Automatic) => {
                (EcallUrn, kind == CallKind::AutomaticEcall)
            }
            ImsCall::Ecall(_) | ImsCall::WithoutMsd(_) => (EcallUrn, kind == CallKind::ManualEcall),
        };
        Some(rule(check, right, "that is not the target which this call must have"))
    }

    fn is_test_target(&self, uri: &Uri) -> bool {
        let card = &self.bench.module;
        let declared = card.test_uri.as_ref().and_then(|text| text.parse::<Uri>().ok());
        declared.is_some_and(|declared| declared.same_as(uri))
            || uri.number().is_some_and(|number| number == card.test_number)
            || card.test_uri.is_none() && uri.service().as_deref() == Some("test.sos.ecall")
    }
}
