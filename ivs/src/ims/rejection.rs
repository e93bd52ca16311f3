//! What a failure response says.

use ecallbox_sip::ims_xml::{self, AlternativeService};
use ecallbox_sip::{Message, Uri};

use super::Rejection;
use super::link::Link;

impl Rejection {
    pub(super) fn with_status(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    /// `p_cscf` is the last entry of the registration's Path, if there is one.
    pub(super) fn read(link: &mut Link, response: &Message, p_cscf: Option<&Uri>) -> Self {
        let status = response.status().unwrap_or_default();
        let body = response.part(ims_xml::CONTENT_TYPE);
        let read = body.and_then(|it| it.map(|it| AlternativeService::parse(&it.body)).transpose());
        let mut service = read.unwrap_or_else(|error| {
            link.complain(format!("{response}: {error} (TS 24.229 7.6)"));
            None
        });
        let asserted = response.addresses("P-Asserted-Identity");
        if status == 380
            && p_cscf.is_some_and(|path| !asserted.iter().any(|it| it.uri.same_as(path)))
            && service.take().is_some()
        {
            link.complain("the 380 does not assert the URI that Path gave (TS 24.229 5.1.3.1)");
        }
        let service = service.filter(|service| service.emergency).unwrap_or_default();
        let contact = response.contact().map(|contact| contact.uri);
        Self {
            status,
            msd_acknowledged: false,
            emergency: service.emergency,
            anonymous_emergency_call: service.anonymous_emergency_call,
            service_urn: contact.filter(Uri::is_emergency).map(|urn| urn.to_string()),
        }
    }
}
