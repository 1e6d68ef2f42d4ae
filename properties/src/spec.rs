//! A model with its properties.

use synod_models::names::{self, UnknownName};
use synod_models::{Model, World, catch_panic};

use crate::{Finding, Kind, Property, View};

/// What gets checked: a model, and the claims made of it.
#[derive(Clone)]
pub struct Spec {
    model: Model,
    properties: Vec<Property>,
}

impl Spec {
    /// A model with no properties but [`Property::no_panic`].
    pub fn new(model: Model) -> Self {
        Self { model, properties: vec![Property::no_panic()] }
    }

    /// Adds a property, in place of any with the same name.
    pub fn with(mut self, property: Property) -> Self {
        self.properties.retain(|other| other.name() != property.name());
        if let Some(term_reader) = property.term_reader.clone() {
            self.model = self.model.noting_terms(term_reader);
        }
        if property.orders_calls {
            self.model = self.model.ordering_calls();
        }
        self.properties.push(property);
        self
    }

    /// The same properties, of [`Model::unbounded`].
    pub fn unbounded(&self) -> Self {
        Self { model: self.model.clone().unbounded(), properties: self.properties.clone() }
    }

    /// The same properties, of [`Model::sending`].
    pub fn commands(self, commands: u32) -> Self {
        Self { model: self.model.sending(commands), ..self }
    }

    /// The same properties, of a model that is changed in its bounds or hints.
    #[doc(hidden)]
    pub fn of_model(&self, change: impl FnOnce(Model) -> Model) -> Self {
        Self { model: change(self.model.clone()), properties: self.properties.clone() }
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Every property, in the order added.
    pub fn properties(&self) -> &[Property] {
        &self.properties
    }

    /// The property with this name.
    pub fn property(&self, name: &str) -> Result<&Property, UnknownName> {
        names::find(&self.noun(), name, &self.properties, |property| property.name())
    }

    /// The properties that `wanted` names, or the default ones if it is empty. `safety` stands for
    /// the defaults that are not liveness properties, and `all` for all the defaults.
    pub fn select(&self, wanted: &[impl AsRef<str>]) -> Result<Vec<Property>, UnknownName> {
        let choices = || self.properties.iter().map(Property::name).chain(["safety", "all"]);
        let wanted: Vec<&str> = wanted
            .iter()
            .map(|name| names::find(&self.noun(), name.as_ref(), choices(), |choice| choice))
            .collect::<Result<_, _>>()?;
        let all = wanted.is_empty() || wanted.contains(&"all");
        let selected = |property: &&Property| {
            let in_group = all || (wanted.contains(&"safety") && property.kind() != Kind::Liveness);
            property.name() == Property::NO_PANIC
                || wanted.contains(&property.name())
                || (property.is_default() && in_group)
        };
        Ok(self.properties.iter().filter(selected).cloned().collect())
    }

    /// Evaluates a property's condition in a world. A condition that panics is false.
    pub fn evaluate(&self, property: &Property, world: &World) -> Finding {
        let at_rest = property.needs_rest() && self.model.is_at_rest(world);
        catch_panic(|| property.evaluate(&View::of(&self.model, world), at_rest))
            .unwrap_or_else(|panic| Err(format!("the property itself panicked: {panic}")))
    }

    /// Whether who has led makes no difference to `goal`, or to what can happen. Each time round a
    /// loop of elections may then add a leader to the history.
    #[doc(hidden)]
    pub fn is_blind_to_leaders(&self, goal: &Property) -> bool {
        goal.is_across_terms() && self.model.setup().deaf.is_none()
    }

    fn noun(&self) -> String {
        format!("property of {}", self.model.name())
    }
}
