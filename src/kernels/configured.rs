//! A kernel with settings that are known only when a formula is compiled, such as a pattern.

use std::any::Any;
use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use super::kernel::{Call, Outcome, Properties};
use super::tile::Tile;

/// Two are equal if they have the same code and equal settings. The code can capture nothing else,
/// so equal ones compute the same.
#[derive(Clone)]
pub struct Configured {
    parts: Arc<dyn Erased>,
    pub properties: Properties,
}

impl Configured {
    /// It counts as [costly](Properties::costly).
    pub fn new<S, F>(name: impl Into<Cow<'static, str>>, settings: S, code: F) -> Configured
    where
        S: PartialEq + Hash + Send + Sync + 'static,
        F: Fn(&S, &Call, &mut Tile) -> Outcome + Send + Sync + 'static,
    {
        const { assert!(size_of::<F>() == 0, "what the code captures belongs in its settings") };
        let parts = Arc::new(Parts { name: name.into(), settings, code });
        Configured { parts, properties: Properties::COSTLY }
    }

    pub fn with(self, properties: Properties) -> Configured {
        Configured { properties, ..self }
    }

    pub fn name(&self) -> &str {
        self.parts.name()
    }

    #[inline]
    pub fn run(&self, call: &Call, out: &mut Tile) -> Outcome {
        self.parts.run(call, out)
    }
}

impl PartialEq for Configured {
    fn eq(&self, other: &Configured) -> bool {
        self.parts.equals(&*other.parts)
    }
}

impl Hash for Configured {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.parts.hash_into(state);
    }
}

struct Parts<S, F> {
    name: Cow<'static, str>,
    settings: S,
    code: F,
}

trait Erased: Any + Send + Sync {
    fn name(&self) -> &str;
    fn run(&self, call: &Call, out: &mut Tile) -> Outcome;
    fn equals(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, state: &mut dyn Hasher);
}

impl<S, F> Erased for Parts<S, F>
where
    S: PartialEq + Hash + Send + Sync + 'static,
    F: Fn(&S, &Call, &mut Tile) -> Outcome + Send + Sync + 'static,
{
    fn name(&self) -> &str {
        &self.name
    }

    fn run(&self, call: &Call, out: &mut Tile) -> Outcome {
        (self.code)(&self.settings, call, out)
    }

    /// Each closure has a type of its own, so the same type is the same code.
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref::<Self>().is_some_and(|other| self.settings == other.settings)
    }

    fn hash_into(&self, mut state: &mut dyn Hasher) {
        (self.type_id(), &self.settings).hash(&mut state);
    }
}

/// A setting together with what has been worked out from it alone, such as a compiled pattern.
#[derive(Clone, Debug)]
pub struct Prepared<K, T> {
    key: K,
    worked_out: T,
}

impl<K, T> Prepared<K, T> {
    pub fn new(key: K, work_out: impl FnOnce(&K) -> T) -> Self {
        Prepared { worked_out: work_out(&key), key }
    }

    pub fn key(&self) -> &K {
        &self.key
    }

    pub fn try_new<E>(key: K, work_out: impl FnOnce(&K) -> Result<T, E>) -> Result<Self, E> {
        Ok(Prepared { worked_out: work_out(&key)?, key })
    }
}

impl<K, T> Deref for Prepared<K, T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.worked_out
    }
}

impl<K: PartialEq, T> PartialEq for Prepared<K, T> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<K: Hash, T> Hash for Prepared<K, T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}
