//! How shallow each sample is, judged from its single gaps.

use crate::adaptive::feature::Feature;

const RASCH_STEPS: usize = 10;

/// The log odds by which each sample loses more single cells than the others: a Rasch model, fitted to the blocks
/// that have a value, and conditional on that.
pub fn sample_effects(features: &[&Feature], blocks: &[Vec<usize>], tested: usize) -> Vec<f64> {
    let samples = features[0].values.len();
    let (mut odds, mut own) = (vec![1.0; samples], vec![0.3; features.len()]);
    let (mut exposed, mut chances) = (vec![true; samples], vec![0.0; samples]);
    for _ in 0..RASCH_STEPS {
        // The cells, the gaps and the expected gaps of each sample.
        let mut sums = vec![[0.0; 3]; samples];
        for (feature, own) in features.iter().zip(&mut own).filter(|(feature, _)| !feature.gaps.is_empty()) {
            exposed.fill(true);
            feature.gaps.iter().for_each(|gap| exposed[gap.sample] = gap.single() >= 0.5);
            chances
                .iter_mut()
                .zip(&odds)
                .for_each(|(chance, odds)| *chance = *own * odds / (1.0 + *own * odds));
            let mut total = [0.0; 3];
            for (block, members) in blocks.iter().enumerate() {
                let cells = || members.iter().copied().filter(|&sample| exposed[sample]);
                if block < tested && !cells().any(|sample| feature.seen[sample]) {
                    continue;
                }
                let all = if block < tested { cells().map(|sample| chances[sample]).product() } else { 0.0 };
                let scale = 1.0 / f64::max(1.0 - all, 1e-9);
                for sample in cells() {
                    let terms =
                        [1.0, f64::from(u8::from(!feature.seen[sample])), (chances[sample] - all) * scale];
                    for (index, term) in terms.into_iter().enumerate() {
                        sums[sample][index] += term;
                        total[index] += term;
                    }
                }
            }
            *own = (*own * odds_ratio(total, 0.01)).clamp(1e-6, 5.0);
        }
        odds.iter_mut()
            .zip(sums)
            .for_each(|(odds, sums)| *odds = (*odds * odds_ratio(sums, 3.0)).clamp(1e-3, 1e3));
    }
    let mean = odds.iter().map(|odds| odds.ln()).sum::<f64>() / samples as f64;
    odds.iter().map(|odds| odds.ln() - mean).collect()
}

/// Of the gaps over the expected gaps, with `prior` imaginary cells on each side.
fn odds_ratio([cells, gaps, expected]: [f64; 3], prior: f64) -> f64 {
    (gaps + prior) / (cells - gaps + prior) * (cells - expected + prior) / (expected + prior)
}
