//! The rows of the verdict table: each algorithm at its defaults, and each of its variants.

use synod_models::names::UnknownName;
use synod_models::{AnyTerms, Network, SetupError, Timers};
use synod_properties::{Kind, Spec};

use crate::{Algorithm, CATALOGUE, VARIANTS, Variant};

/// One check of the verdict table. It passes if all of its properties hold, and each `sometimes`
/// property among them is reached.
#[non_exhaustive]
pub struct Row {
    /// The algorithm's name, and after a `+` the variant's.
    pub name: String,
    /// The model and properties.
    pub spec: Spec,
    /// If it is for any number of terms, the limits to search with.
    pub any_terms: Option<AnyTerms>,
    left_out: &'static [&'static str],
}

impl Row {
    /// The names of the properties to check: those that `wanted` selects, which are the defaults if
    /// it is empty, less those that this row leaves out.
    pub fn properties(&self, wanted: &[String]) -> Result<Vec<String>, UnknownName> {
        let selected = self.spec.select(wanted)?;
        let selected =
            selected.iter().filter(|it| self.any_terms.is_none() || it.kind() != Kind::Liveness);
        let names = selected.map(|property| property.name());
        Ok(names.filter(|name| !self.left_out.contains(name)).map(str::to_owned).collect())
    }

    /// Whether it checks a goal that rests on the order in which long timers are taken to fire.
    fn rests_on_timers(&self) -> bool {
        let keeps_time =
            matches!(self.spec.model().setup().network, Network::Sync | Network::Timed);
        let mut goals = self.spec.properties().iter().filter(|it| it.kind() == Kind::Liveness);
        let checks_goal = goals.any(|it| it.is_default() && !self.left_out.contains(&it.name()));
        checks_goal && !keeps_time && self.any_terms.is_none()
    }
}

impl Algorithm {
    /// Its rows, roughly the cheapest first. A flaw is switched on in each, and changes no bound.
    pub fn rows(&self, flaw: Option<&str>) -> Result<Vec<Row>, SetupError> {
        let variants = VARIANTS.iter().filter(|variant| variant.algorithm == self.name);
        let (large, small): (Vec<_>, Vec<_>) = variants.partition(|variant| variant.is_large);
        let order = small.into_iter().map(Some).chain([None]).chain(large.into_iter().map(Some));
        order.map(|variant| self.row(variant, flaw)).collect()
    }

    fn row(&self, variant: Option<&Variant>, flaw: Option<&str>) -> Result<Row, SetupError> {
        let mut setup = variant.map_or_else(|| self.defaults(), |variant| variant.setup(self));
        setup.flaw = flaw.map(str::to_owned);
        let mut row = Row {
            name: match variant {
                Some(variant) => format!("{} + {}", self.name, variant.name),
                None => self.name.to_owned(),
            },
            spec: self.spec(setup.clone())?,
            any_terms: variant.and_then(|variant| Some(variant.any_terms?(AnyTerms::new()))),
            left_out: variant.map_or(&[], |variant| variant.left_out),
        };
        // Settled timers never fire together, so they would pass timeouts that are all the same.
        if row.rests_on_timers() && !variant.is_some_and(|variant| variant.is_settled) {
            row.spec = self.spec(setup.timers(Timers::Random))?;
        }
        Ok(row)
    }
}

/// The whole table: first every algorithm at its defaults, and then the variants.
pub fn all_rows() -> Result<Vec<Row>, SetupError> {
    let defaults = CATALOGUE.iter().map(|algorithm| algorithm.row(None, None));
    let variants =
        VARIANTS.iter().map(|variant| crate::find(variant.algorithm)?.row(Some(variant), None));
    defaults.chain(variants).collect()
}
