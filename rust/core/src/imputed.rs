//! What a method returns.

use crate::{Along, Matrix};

/// A fitted parameter.
#[derive(Debug, Clone, PartialEq)]
pub enum Detail {
    /// A real number.
    Number(f64),
    /// A count, such as the rounds that were run.
    Count(usize),
    /// A finding in plain words.
    Text(String),
    /// One number per feature or per sample.
    Per(Along, Vec<f64>),
    /// A matrix, and what its rows and columns stand for (`None`: neither features nor samples).
    Matrix([Option<Along>; 2], Matrix),
}

/// A filled table. All its matrices have features in rows.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Imputed {
    /// The input with its gaps filled. Observed cells are unchanged.
    pub values: Matrix,
    /// The uncertainty of each filled cell, NaN elsewhere.
    pub sd: Option<Matrix>,
    /// The probability that each filled cell lay below the detection limit, NaN elsewhere.
    pub below_limit: Option<Matrix>,
    /// Every fallback, with its count.
    pub notes: Vec<String>,
    /// Reasons to distrust the result.
    pub warnings: Vec<String>,
    /// Fitted parameters, by name.
    pub details: Vec<(&'static str, Detail)>,
}

impl Imputed {
    pub(crate) fn new(values: Matrix) -> Self {
        Self { values, sd: None, below_limit: None, notes: vec![], warnings: vec![], details: vec![] }
    }

    /// Notes that `count` things (`noun` in the singular) met `fate`; nothing if there were none.
    pub(crate) fn noting(mut self, count: usize, noun: &str, fate: &str) -> Self {
        if count > 0 {
            self.notes.push(format!("{} {fate}", counted(count, noun)));
        }
        self
    }

    pub(crate) fn with(mut self, name: &'static str, detail: Detail) -> Self {
        self.details.push((name, detail));
        self
    }

    /// The fitted parameter of that name.
    pub fn detail(&self, name: &str) -> Option<&Detail> {
        self.details.iter().find(|(key, _)| *key == name).map(|(_, detail)| detail)
    }
}

/// "1 cell", "2 cells".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
