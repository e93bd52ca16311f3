//! Every fault, by name.

use std::num::NonZeroU8;

macro_rules! faults {
    ($($variant:ident $name:literal $description:literal)+) => {
        /// A way in which the virtual module misbehaves.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Fault {
            $(#[doc = $description] $variant,)+
            /// One that sets in with a later call: see [`Fault::from_call`].
            Later {
                /// Which.
                fault: &'static Fault,
                /// With which call, made or taken, counted from 1.
                call: NonZeroU8,
            },
        }

        impl Fault {
            /// Every fault.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// Its name on the command line and in the bench file.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                    Self::Later { fault, .. } => fault.name(),
                }
            }

            /// What the module does wrong, in a sentence.
            pub fn description(self) -> &'static str {
                match self {
                    $(Self::$variant => $description,)+
                    Self::Later { fault, .. } => fault.description(),
                }
            }
        }
    };
}

faults! {
    // eCall-only mode and its timers.
    RegistersWhileInactive "registers-while-inactive"
        "Registers at power-on although its USIM is for eCalls only."
    TestCallInLimitedService "test-call-in-limited-service"
        "Attempts a test call although it has limited service."
    LatePeriodicUpdate "late-periodic-update"
        "Makes each periodic update 6% late."
    EarlyPeriodicUpdate "early-periodic-update"
        "Makes each periodic update 6% early."
    WrongPeriodicType "wrong-periodic-type"
        "Gives its periodic updates the type of a normal or combined one."
    NoInactivityDetach "no-inactivity-detach"
        "Returns to eCALL INACTIVE without detaching."
    EarlyInactivityDetach "early-inactivity-detach"
        "Returns to eCALL INACTIVE 6% early."
    RegistersAfterDetach "registers-after-detach"
        "Registers on GSM again after the detach with which it should become inactive."
    NoSwitchOffDetach "no-switch-off-detach"
        "Switches off without detaching."

    // Dialling, and the choice of domain.
    IgnoresTrigger "ignores-trigger"
        "Takes the command to call, and does nothing."
    ForgetsCall "forgets-call"
        "Leaves eCALL INACTIVE and registers for a call, and then does not make it."
    IgnoresPaging "ignores-paging"
        "Does not answer paging."
    RefusesCall "refuses-call"
        "Rings, and then turns the call down instead of answering."
    IgnoresCardNumbers "ignores-card-numbers"
        "Takes the emergency numbers on its card for ordinary ones."
    IgnoresCardNumbersAbroad "ignores-card-numbers-abroad"
        "Takes the emergency numbers on its card for ordinary ones in another country."
    IgnoresNetworkNumbers "ignores-network-numbers"
        "Takes the network's local emergency numbers for ordinary ones."
    KeepsOldEmergencyNumbers "keeps-old-emergency-numbers"
        "Adds a new list of local emergency numbers to the old one instead of replacing it."
    ShortEmergencyList "short-emergency-list"
        "Has room for nine local emergency numbers, so the tenth overwrites the first."
    WrongEcallCategory "wrong-ecall-category"
        "Marks a manual eCall as automatic in the emergency category or the URN, and the reverse."
    IgnoresEcallFlag "ignores-ecall-flag"
        "Tries IMS first for an eCall although the cell does not support eCall over IMS."
    PrefersGsm "prefers-gsm"
        "Tries GSM first although the network supports the emergency call over IMS."
    IgnoresEmergencySupport "ignores-emergency-support"
        "Makes an emergency call over IMS, if GSM is not there, although the network supports none."
    NoCsRetry "no-cs-retry"
        "Gives a call up when IMS refuses it or does not answer, instead of trying GSM."
    SlowFallback "slow-fallback"
        "Waits 3 s before it leaves LTE after IMS has failed a call."
    EarlyEmergRequest "early-emerg-request"
        "Gives an unanswered emergency INVITE up 10% early."

    // GSM.
    CallsBeforeRegistering "calls-before-registering"
        "Leaves eCALL INACTIVE on GSM with its call, and updates its location afterwards."
    NormalUpdateForAttach "normal-update-for-attach"
        "Gives an IMSI attach the type of a normal update."
    PeriodicUpdateForAttach "periodic-update-for-attach"
        "Gives an IMSI attach the type of a periodic update."
    NoGsmAuthentication "no-gsm-authentication"
        "Withholds AUTHENTICATION RESPONSE on GSM."
    ShortGsmResponse "short-gsm-response"
        "Cuts AUTHENTICATION RESPONSE off in the middle of SRES."
    WrongGsmResponse "wrong-gsm-response"
        "Inverts a bit of its response to each challenge on GSM."
    WrongResponseInCall "wrong-response-in-call"
        "Inverts a bit of its response to the challenge of a call on GSM."
    NoTmsiConfirmation "no-tmsi-confirmation"
        "Withholds TMSI REALLOCATION COMPLETE."
    NoRegistrationOnGsm "no-registration-on-gsm"
        "Neither updates its location nor answers paging after it has come to GSM from LTE."
    NoGmmRegistration "no-gmm-registration"
        "Keeps off GPRS although the cell offers it."
    WrongAccessCause "wrong-access-cause"
        "Asks for an emergency call's channel as for an ordinary call's, and the reverse."
    WrongServiceType "wrong-service-type"
        "Names an ordinary call in CM SERVICE REQUEST for an emergency call, and the reverse."
    NoCipheringComplete "no-ciphering-complete"
        "Goes no further than CIPHERING MODE COMMAND, and leaves that unanswered."
    NoSetup "no-setup"
        "Withholds SETUP and EMERGENCY SETUP."
    WrongSetupKind "wrong-setup-kind"
        "Sends SETUP to 112 for an emergency call, and EMERGENCY SETUP for an ordinary one."
    WrongCalledNumber "wrong-called-number"
        "Sends SETUP to another number than was dialled."
    NoCategory "no-category"
        "Leaves the service category out of EMERGENCY SETUP."
    WrongEcallBit "wrong-ecall-bit"
        "Marks a manual eCall as automatic in EMERGENCY SETUP alone, and the reverse."
    ExtraCategoryBit "extra-category-bit"
        "Sets the ambulance bit too in the service category."
    EcallBitsOnPlainEmergency "ecall-bits-on-plain-emergency"
        "Marks an emergency call on GSM as a manual eCall although it is none."
    RefusesAssignment "refuses-assignment"
        "Answers ASSIGNMENT COMMAND with ASSIGNMENT FAILURE."
    StrayMessage "stray-message"
        "Sends an MM STATUS, for no reason, before CONNECT ACKNOWLEDGE."
    NoConnectAcknowledge "no-connect-acknowledge"
        "Withholds CONNECT ACKNOWLEDGE."
    NoRelease "no-release"
        "Withholds the RELEASE that answers DISCONNECT."

    // LTE.
    WrongEmergencyCause "wrong-emergency-cause"
        "Asks for an emergency's RRC connection with the cause mo-Data."
    WrongDataCause "wrong-data-cause"
        "Asks for an ordinary call's RRC connection with the cause mo-Signalling."
    WrongAttachType "wrong-attach-type"
        "Gives a combined or emergency attach the type EPS attach."
    AttachWithoutPdn "attach-without-pdn"
        "Puts ESM STATUS into ATTACH REQUEST in place of PDN CONNECTIVITY REQUEST."
    WrongAttachRequestType "wrong-attach-request-type"
        "Asks in an emergency attach for an ordinary PDN, and the reverse."
    NoSecurityModeComplete "no-security-mode-complete"
        "Withholds SECURITY MODE COMPLETE, and stays connected."
    NoAttachComplete "no-attach-complete"
        "Withholds ATTACH COMPLETE."
    NoAreaUpdate "no-area-update"
        "Makes no update when it enters a tracking area that is not on its list."
    NoUpdateComplete "no-update-complete"
        "Withholds TRACKING AREA UPDATE COMPLETE, and stays connected."
    WrongGutiInUpdate "wrong-guti-in-update"
        "Names another GUTI than its own in a periodic update."
    WrongMacInUpdate "wrong-mac-in-update"
        "Inverts a bit of the MAC of a periodic tracking area update."
    WrongMacInDetach "wrong-mac-in-detach"
        "Inverts a bit of the MAC of DETACH REQUEST on LTE."
    EpsOnlyDetach "eps-only-detach"
        "Detaches for EPS alone after a combined attach."
    SwitchOffDetach "switch-off-detach"
        "Says that it is switching off whenever it detaches from LTE."
    DetachByImsi "detach-by-imsi"
        "Detaches from LTE by its IMSI although it has a GUTI."
    NeedlessEmergencyAttach "needless-emergency-attach"
        "Drops its registration and attaches for emergency when it makes an emergency call from idle."
    OrdinaryEmergencyPdn "ordinary-emergency-pdn"
        "Asks for its emergency PDN as for an ordinary one, by an APN."
    RejectsVoiceBearer "rejects-voice-bearer"
        "Rejects every dedicated bearer."
    KeepsVoiceBearer "keeps-voice-bearer"
        "Does not answer the deactivation of a dedicated bearer."
    KeepsPdn "keeps-pdn"
        "Does not answer the deactivation of a default bearer."
    WrongFallbackType "wrong-fallback-type"
        "Names a mobile terminating call in EXTENDED SERVICE REQUEST for its own."

    // IMS.
    NoImsRegistration "no-ims-registration"
        "Leaves the challenge of its ordinary IMS registration unanswered."
    NoEmergencyRegistration "no-emergency-registration"
        "Sends its emergency INVITE without an emergency registration."
    NoInvite "no-invite"
        "Withholds its INVITE."
    InviteInImsPdn "invite-in-ims-pdn"
        "Sends its emergency INVITE in the ordinary IMS PDN."
    UnprotectedInvite "unprotected-invite"
        "Sends its INVITE outside the security associations of its registration."
    WrongInviteTarget "wrong-invite-target"
        "Sends an ordinary or test call's INVITE to another number."
    EcallUrnOnPlainEmergency "ecall-urn-on-plain-emergency"
        "Sends an emergency call that is no eCall to the URN of a manual eCall."
    WrongToHeader "wrong-to-header"
        "Puts tel:112 into the To of an INVITE to a URN."
    NoSdpOffer "no-sdp-offer"
        "Leaves the SDP offer out of its INVITE."
    NoMsdInInvite "no-msd-in-invite"
        "Leaves the MSD out of an eCall's INVITE."
    MsdInLegacyInvite "msd-in-legacy-invite"
        "Puts the MSD into the INVITE although the cell does not support eCall over IMS."
    MsdInPlainEmergency "msd-in-plain-emergency"
        "Puts an MSD into the INVITE of an emergency call that is no eCall."
    BrokenMsdPart "broken-msd-part"
        "Declares the MSD in the INVITE to be base64, and sends it in binary."
    WrongMsdType "wrong-msd-type"
        "Gives the MSD in the INVITE the type application/octet-stream."
    NoCallInfo "no-call-info"
        "Leaves Call-Info out of an eCall's INVITE."
    OversizedMsd "oversized-msd"
        "Pads the MSD in the INVITE to 141 bytes."
    NoHandlingOptional "no-handling-optional"
        "Leaves handling=optional out of the MSD's Content-Disposition."
    NoAcceptControl "no-accept-control"
        "Leaves the control block's type out of an eCall's Accept."
    NoRecvInfo "no-recv-info"
        "Leaves Recv-Info out of an eCall's INVITE."
    NoAck "no-ack"
        "Withholds the ACK of a final response."
    RefusesBye "refuses-bye"
        "Answers BYE with 481."

    // The call's audio, and the MSD.
    NoSpeech "no-speech"
        "Sends no speech frames: fill frames take their place on GSM, and no RTP goes out."
    DropsCall "drops-call"
        "Hangs up 3 s after a call is connected."
    HangsUpAfterMsd "hangs-up-after-msd"
        "Hangs up as soon as its in-band MSD is acknowledged."
    NoSendMessages "no-send-messages"
        "Does not offer its MSD in-band with SEND messages."
    TooManySends "too-many-sends"
        "Goes on with SEND messages after the fifth."
    IgnoresStart "ignores-start"
        "Does not send its MSD when the PSAP's modem asks."
    SendsUnasked "sends-unasked"
        "Begins to send its MSD in-band without waiting for the PSAP's START."
    StopsOnNack "stops-on-nack"
        "Falls silent after the first redundancy version, in spite of NACKs."
    IgnoresAck "ignores-ack"
        "Goes on sending its MSD after the PSAP's modem has acknowledged it."
    IgnoresMsdRequest "ignores-msd-request"
        "Sends no MSD after the first, in-band or by INFO."
    CorruptMsd "corrupt-msd"
        "Sends data that arrives intact but is no valid MSD."
    WrongMsdActivation "wrong-msd-activation"
        "Says automatic in the MSD of a manual eCall, and the reverse."
    WrongMsdTestFlag "wrong-msd-test-flag"
        "Says test call in the MSD of an emergency, and the reverse."
    WrongVin "wrong-vin"
        "Sends another vehicle's VIN."
    WrongPosition "wrong-position"
        "Sends a position that is a degree too far north."
    WrongFirstIdentifier "wrong-first-identifier"
        "Counts its MSDs from 2."
    StaleIdentifier "stale-identifier"
        "Gives every MSD the identifier 1."
}
