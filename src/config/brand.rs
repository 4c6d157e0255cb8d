//! The operator's name and look on Stile's pages.

use serde::Deserialize;

use super::{Colour, ConfigError};

const MAX_LOGO_BYTES: usize = 32 << 10;

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct BrandSpec {
    name: Option<String>,
    color: Option<String>,
    logo: Option<String>,
    contact: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Brand {
    pub name: Option<String>,
    pub colour: Colour,
    pub logo: Option<String>,
    pub contact_url: Option<String>,
}

impl BrandSpec {
    /// With `other`'s value for each key that this leaves out.
    pub fn or(&self, other: &Self) -> Self {
        let (own, other) = (self.clone(), other.clone());
        Self {
            name: own.name.or(other.name),
            color: own.color.or(other.color),
            logo: own.logo.or(other.logo),
            contact: own.contact.or(other.contact),
        }
    }

    pub fn compile(self) -> Result<Brand, ConfigError> {
        let refuse = |key: &str, problem: &str| ConfigError::new(format!("brand.{key}"), problem);
        if self.name.as_ref().is_some_and(|name| name.chars().count() > 100) {
            return Err(refuse("name", "is longer than 100 characters"));
        }
        let colour = self.color.as_deref().map_or(Some(Colour::STILE_BLUE), Colour::parse);
        let colour = colour.ok_or_else(|| refuse("color", "expected a colour such as #1d5fd1"))?;
        if let Some(logo) = &self.logo {
            if !is_own_path(logo) && !logo.starts_with("data:image/") {
                return Err(refuse(
                    "logo",
                    "expected a data:image/ URL or a path on this site; pages load nothing from outside",
                ));
            }
            if logo.len() > MAX_LOGO_BYTES {
                return Err(refuse("logo", "is larger than 32 KiB"));
            }
        }
        let contact_url = self.contact.map(|contact| {
            contact_url(contact).ok_or_else(|| {
                refuse("contact", "expected an e-mail address, a path, or an https:, mailto: or tel: URL")
            })
        });
        Ok(Brand { name: self.name, colour, logo: self.logo, contact_url: contact_url.transpose()? })
    }
}

fn is_own_path(url: &str) -> bool {
    url.starts_with('/') && !url.starts_with("//") && !url.contains('\\')
}

fn contact_url(contact: String) -> Option<String> {
    let has_scheme = ["https://", "http://", "mailto:", "tel:"].iter().any(|scheme| contact.starts_with(scheme));
    if contact.len() > 500 {
        None
    } else if has_scheme || is_own_path(&contact) {
        Some(contact)
    } else {
        (contact.contains('@') && !contact.contains([':', ' '])).then(|| format!("mailto:{contact}"))
    }
}
