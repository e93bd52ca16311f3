//! Every requirement on which a module can fail, each with the fault of the virtual module that
//! breaks it. No step can give FAIL without naming one.

use serde::{Serialize, Serializer};

macro_rules! checks {
    ($($variant:ident $name:literal broken by $fault:literal $requirement:literal)+) => {
        /// A requirement on which a module can fail.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Check {
            $(#[doc = $requirement] $variant,)+
        }

        impl Check {
            /// Every check.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// Its name in results and lists.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }

            /// The name of the virtual module's fault that breaks it.
            pub fn fault(self) -> &'static str {
                match self {
                    $(Self::$variant => $fault,)+
                }
            }

            /// What it asks, in a sentence.
            pub fn requirement(self) -> &'static str {
                match self {
                    $(Self::$variant => $requirement,)+
                }
            }
        }
    };
}

checks! {
    // eCall-only mode and its timers.
    SilentWhileInactive "silent-while-inactive" broken by "registers-while-inactive"
        "An eCall-only module stays off the air until it is triggered."
    NoTestCall "no-test-call" broken by "test-call-in-limited-service"
        "No test call is attempted in limited service."
    UpdatesInTime "updates-in-time" broken by "late-periodic-update"
        "A periodic update comes at most 5% late."
    UpdateNotEarly "update-not-early" broken by "early-periodic-update"
        "A periodic update comes at most 5% early."
    UpdateIsPeriodic "update-is-periodic" broken by "wrong-periodic-type"
        "A periodic update has the type periodic."
    DetachesInTime "detaches-in-time" broken by "no-inactivity-detach"
        "The module detaches at most 5% after its inactivity timer."
    DetachNotEarly "detach-not-early" broken by "early-inactivity-detach"
        "The module detaches at most 5% before its inactivity timer."
    SilentAfterDetach "silent-after-detach" broken by "registers-after-detach"
        "The module stays off the air after that detach."
    DetachesAtSwitchOff "detaches-at-switch-off" broken by "no-switch-off-detach"
        "A registered module detaches when it is told to switch off."

    // Dialling, and the choice of domain.
    Calls "calls" broken by "ignores-trigger"
        "The module attempts the call that it is told to make."
    AnswersPaging "answers-paging" broken by "ignores-paging"
        "An idle module answers paging."
    AnswersCall "answers-call" broken by "refuses-call"
        "The module answers the PSAP's call."
    CardNumber "card-number" broken by "ignores-card-numbers"
        "An emergency number of the card gives the cause emergency."
    CardNumberAbroad "card-number-abroad" broken by "ignores-card-numbers-abroad"
        "An emergency number of the card gives the cause emergency in another country too."
    NumberFromAttach "number-from-attach" broken by "ignores-network-numbers"
        "An emergency number from ATTACH ACCEPT gives the cause emergency."
    NumberReplaced "number-replaced" broken by "keeps-old-emergency-numbers"
        "A number that is no longer listed gives the cause mo-Data."
    NumberFromUpdate "number-from-update" broken by "short-emergency-list"
        "Each of ten emergency numbers from an update gives the cause emergency."
    GsmFirst "gsm-first" broken by "ignores-ecall-flag"
        "Without eCall over IMS, the eCall is tried on GSM first."
    ImsFirst "ims-first" broken by "prefers-gsm"
        "With everything supported, the eCall is tried over IMS first."
    NoImsAttempt "no-ims-attempt" broken by "ignores-emergency-support"
        "Without IMS emergency calls, the eCall is not tried over IMS."
    RetriesOnGsm "retries-on-gsm" broken by "no-cs-retry"
        "A call that IMS has failed is made on GSM."
    LeavesInTime "leaves-in-time" broken by "slow-fallback"
        "A fallback begins within 2 s."
    WaitsForAnswer "waits-for-answer" broken by "early-emerg-request"
        "The module waits for an answer until its emerg-request timer expires."

    // GSM.
    RegistersFirst "registers-first" broken by "calls-before-registering"
        "A module that leaves eCALL INACTIVE first asks for a channel for location updating."
    UpdateIsAttach "update-is-attach" broken by "normal-update-for-attach"
        "That location update is an IMSI attach."
    UpdateNotPeriodic "update-not-periodic" broken by "periodic-update-for-attach"
        "That location update is not a periodic one."
    AnswersChallenge "answers-challenge" broken by "no-gsm-authentication"
        "AUTHENTICATION REQUEST is answered."
    WellFormed "well-formed" broken by "short-gsm-response"
        "A GSM message has its mandatory elements."
    RightResponse "right-response" broken by "wrong-gsm-response"
        "AUTHENTICATION RESPONSE has the right value in a location update."
    RightResponseInCall "right-response-in-call" broken by "wrong-response-in-call"
        "AUTHENTICATION RESPONSE has the right value in a call."
    ConfirmsTmsi "confirms-tmsi" broken by "no-tmsi-confirmation"
        "A new TMSI is confirmed."
    CallFollows "call-follows" broken by "forgets-call"
        "The call follows the registration that has been made for it."
    RegisteredOnGsm "registered-on-gsm" broken by "no-registration-on-gsm"
        "After a fallback, the module updates its location or answers paging on GSM."
    RegisteredOnGprs "registered-on-gprs" broken by "no-gmm-registration"
        "After a fallback, the module updates its routing area or attaches, if the cell has GPRS."
    AccessCause "access-cause" broken by "wrong-access-cause"
        "CHANNEL REQUEST has the cause of the call."
    ServiceType "service-type" broken by "wrong-service-type"
        "CM SERVICE REQUEST has the service type of the call."
    CompletesCiphering "completes-ciphering" broken by "no-ciphering-complete"
        "CIPHERING MODE COMMAND is answered."
    SendsSetup "sends-setup" broken by "no-setup"
        "The module sends a setup once it has its connection."
    SetupKind "setup-kind" broken by "wrong-setup-kind"
        "An emergency call has EMERGENCY SETUP, and any other SETUP."
    CalledNumber "called-number" broken by "wrong-called-number"
        "SETUP has the number that was dialled."
    HasCategory "has-category" broken by "no-category"
        "EMERGENCY SETUP has a service category."
    EcallBit "ecall-bit" broken by "wrong-ecall-bit"
        "The category has the bit of this eCall, manual or automatic."
    NoOtherBit "no-other-bit" broken by "extra-category-bit"
        "The category has the call's own bit alone."
    NoEcallBit "no-ecall-bit" broken by "ecall-bits-on-plain-emergency"
        "An emergency call that is no eCall has neither eCall bit."
    CompletesAssignment "completes-assignment" broken by "refuses-assignment"
        "The module takes its traffic channel."
    InTurn "in-turn" broken by "stray-message"
        "The module sends no GSM message that the table lacks, and stays on its channel."
    AcknowledgesConnect "acknowledges-connect" broken by "no-connect-acknowledge"
        "CONNECT is acknowledged."
    AnswersDisconnect "answers-disconnect" broken by "no-release"
        "DISCONNECT is answered with RELEASE."

    // LTE.
    EmergencyCause "emergency-cause" broken by "wrong-emergency-cause"
        "An eCall's RRC connection has the cause emergency."
    DataCause "data-cause" broken by "wrong-data-cause"
        "A test call's RRC connection has the cause mo-Data."
    AttachType "attach-type" broken by "wrong-attach-type"
        "ATTACH REQUEST has the type that the table names."
    AttachHasPdn "attach-has-pdn" broken by "attach-without-pdn"
        "ATTACH REQUEST holds a PDN CONNECTIVITY REQUEST."
    AttachRequestType "attach-request-type" broken by "wrong-attach-request-type"
        "That request has the request type that the table names."
    CompletesSecurity "completes-security" broken by "no-security-mode-complete"
        "NAS security is taken into use."
    CompletesAttach "completes-attach" broken by "no-attach-complete"
        "The attach is completed."
    UpdatesArea "updates-area" broken by "no-area-update"
        "A new tracking area brings an update."
    CompletesUpdate "completes-update" broken by "no-update-complete"
        "A tracking area update is completed."
    UpdateHasGuti "update-has-guti" broken by "wrong-guti-in-update"
        "A periodic update has the module's GUTI."
    UpdateIsProtected "update-is-protected" broken by "wrong-mac-in-update"
        "A periodic tracking area update is integrity protected."
    DetachIsProtected "detach-is-protected" broken by "wrong-mac-in-detach"
        "The detach is integrity protected."
    DetachIsCombined "detach-is-combined" broken by "eps-only-detach"
        "The detach after a combined attach is combined."
    DetachIsNormal "detach-is-normal" broken by "switch-off-detach"
        "The detach is not for switching off."
    DetachHasGuti "detach-has-guti" broken by "detach-by-imsi"
        "The detach has the module's GUTI."
    StaysAttached "stays-attached" broken by "needless-emergency-attach"
        "A module in normal service makes its emergency call with no emergency attach."
    AcceptsVoiceBearer "accepts-voice-bearer" broken by "rejects-voice-bearer"
        "The QCI 1 bearer is accepted."
    ReleasesVoiceBearer "releases-voice-bearer" broken by "keeps-voice-bearer"
        "The deactivation of the QCI 1 bearer is accepted."
    ReleasesPdn "releases-pdn" broken by "keeps-pdn"
        "The deactivation of the emergency PDN is accepted."
    FallbackType "fallback-type" broken by "wrong-fallback-type"
        "EXTENDED SERVICE REQUEST has the service type of the call."

    // IMS.
    RegistersInIms "registers-in-ims" broken by "no-ims-registration"
        "The module attaches and registers in IMS."
    RegistersForEmergency "registers-for-emergency" broken by "no-emergency-registration"
        "An emergency registration comes before the INVITE."
    RegistersInEmergencyPdn "registers-in-emergency-pdn" broken by "ordinary-emergency-pdn"
        "The emergency registration is made in an emergency PDN."
    Invites "invites" broken by "no-invite"
        "The module sends its INVITE."
    InvitesInEmergencyPdn "invites-in-emergency-pdn" broken by "invite-in-ims-pdn"
        "An emergency INVITE comes in the emergency PDN."
    InvitesRegistered "invites-registered" broken by "unprotected-invite"
        "An INVITE comes within the registration that has been made for it."
    InviteTarget "invite-target" broken by "wrong-invite-target"
        "The Request-URI is the number that was dialled, or the card's target for test calls."
    EmergencyUrn "emergency-urn" broken by "ecall-urn-on-plain-emergency"
        "An emergency call that is no eCall goes to an emergency URN that is no eCall's."
    EcallUrn "ecall-urn" broken by "wrong-ecall-category"
        "An eCall goes to its URN, manual or automatic."
    ToIsUrn "to-is-urn" broken by "wrong-to-header"
        "The To of an emergency INVITE is its Request-URI."
    OffersSdp "offers-sdp" broken by "no-sdp-offer"
        "The INVITE has an SDP offer."
    InviteHasMsd "invite-has-msd" broken by "no-msd-in-invite"
        "An eCall's INVITE has the MSD."
    NoMsdWithoutSupport "no-msd-without-support" broken by "msd-in-legacy-invite"
        "Without eCall over IMS, the INVITE has no MSD."
    NoMsdWithoutEcall "no-msd-without-ecall" broken by "msd-in-plain-emergency"
        "An emergency call that is no eCall has no MSD in its INVITE."
    BodyReadable "body-readable" broken by "broken-msd-part"
        "The INVITE's body can be read."
    MsdType "msd-type" broken by "wrong-msd-type"
        "The MSD has its Content-Type."
    MsdReferenced "msd-referenced" broken by "no-call-info"
        "Call-Info names the MSD's Content-ID."
    MsdLength "msd-length" broken by "oversized-msd"
        "The MSD has at most 140 bytes."
    MsdOptional "msd-optional" broken by "no-handling-optional"
        "The MSD's Content-Disposition has handling=optional."
    AcceptsControl "accepts-control" broken by "no-accept-control"
        "Accept has the control block's type."
    ReceivesInfo "receives-info" broken by "no-recv-info"
        "Recv-Info has the MSD's package."
    Acknowledges "acknowledges" broken by "no-ack"
        "The INVITE comes to its final response, and that is acknowledged."
    AnswersBye "answers-bye" broken by "refuses-bye"
        "The call lasts until the network's BYE, which gets 200."

    // The call's audio, and the MSD.
    Speaks "speaks" broken by "no-speech"
        "Speech frames come from the module."
    HoldsCall "holds-call" broken by "drops-call"
        "The module keeps the call up."
    SpeaksAfterMsd "speaks-after-msd" broken by "hangs-up-after-msd"
        "The call goes on with speech after the MSD."
    OffersMsd "offers-msd" broken by "no-send-messages"
        "The module's modem begins with a SEND message."
    FiveSendsAtMost "five-sends-at-most" broken by "too-many-sends"
        "It sends five of them at most."
    SendsMsd "sends-msd" broken by "ignores-start"
        "It sends the MSD on START."
    WaitsForStart "waits-for-start" broken by "sends-unasked"
        "It does not begin before the third START."
    ContinuesOnNack "continues-on-nack" broken by "stops-on-nack"
        "It goes on sending during NACKs."
    StopsOnAck "stops-on-ack" broken by "ignores-ack"
        "It stops on ACK."
    UpdatesMsd "updates-msd" broken by "ignores-msd-request"
        "The module sends another MSD on request."
    MsdDecodes "msd-decodes" broken by "corrupt-msd"
        "The MSD is as EN 15722 defines it."
    MsdActivation "msd-activation" broken by "wrong-msd-activation"
        "The MSD says manual or automatic, as the call is."
    MsdTestFlag "msd-test-flag" broken by "wrong-msd-test-flag"
        "The MSD of an emergency does not say test call."
    MsdVin "msd-vin" broken by "wrong-vin"
        "The MSD has the bench file's VIN."
    MsdPosition "msd-position" broken by "wrong-position"
        "The MSD's position is near the bench file's."
    FirstIdentifier "first-identifier" broken by "wrong-first-identifier"
        "The first MSD has the identifier 1."
    HigherIdentifier "higher-identifier" broken by "stale-identifier"
        "Each further MSD has a higher identifier."
}

impl Serialize for Check {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// The checks whose faults a case catches at one of its steps.
#[derive(Debug)]
pub(crate) struct Row {
    step: &'static str,
    checks: &'static [Check],
    call: u8,
}

/// The `checks` of a `step` that no earlier step would catch.
pub(crate) const fn at(step: &'static str, checks: &'static [Check]) -> Row {
    Row { step, checks, call: 0 }
}

impl Row {
    /// The same for faults that must wait for the module's `call`th call to get so far.
    pub(crate) const fn in_call(self, call: u8) -> Self {
        Self { call, ..self }
    }

    pub(crate) fn catches(&self) -> impl Iterator<Item = Catch> {
        let (step, from_call) = (self.step, Some(self.call).filter(|call| *call > 0));
        self.checks.iter().map(move |&check| Catch { step, check, from_call })
    }
}

/// A step at which a case fails if the virtual module has a check's [fault](Check::fault).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Catch {
    /// The step's label.
    pub step: &'static str,
    /// The check that fails.
    pub check: Check,
    /// The call with which the fault must set in, if an earlier step would catch it otherwise.
    pub from_call: Option<u8>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Case;

    #[test]
    fn some_case_catches_the_fault_of_every_check() {
        let caught: Vec<_> = Case::ALL.iter().flat_map(Case::catches).map(|it| it.check).collect();
        let idle: Vec<_> = Check::ALL.iter().filter(|check| !caught.contains(check)).collect();
        assert!(idle.is_empty(), "no case's `catches` has {idle:?}");
    }
}
