//! The maximum of a smooth function of one number.

/// A local maximum of a log-likelihood near `start`, by up to `parabolas` parabolas through ever
/// closer points. It is never worse than `start`. `scores` takes several points at once.
pub fn peak(
    start: f64,
    mut step: f64,
    parabolas: usize,
    scores: impl Fn(&[f64]) -> Vec<f64>,
) -> f64 {
    let (mut best, mut known) = (start, None);
    for _ in 0..parabolas {
        let points = [best - step, best + step, best];
        let found = scores(&points[..3 - usize::from(known.is_some())]);
        let (centre, low, high, middle) =
            (best, found[0], found[1], known.unwrap_or_else(|| found[2]));
        let curvature = (2.0 * middle - low - high).max(1e-9);
        let vertex = centre + step * (0.5 * (high - low) / curvature).clamp(-4.0, 4.0);
        let mut best_score = middle;
        for (point, score) in [
            (points[0], low),
            (points[1], high),
            (vertex, scores(&[vertex])[0]),
        ] {
            if score > best_score {
                (best, best_score) = (point, score);
            }
        }
        // A flat top, on which less than a third of a nat is gained.
        if best_score < middle + 0.3 && curvature < 10.0 {
            break;
        }
        if (best - centre).abs() < step {
            step *= 0.2;
        }
        known = Some(best_score);
    }
    best
}

/// A score of one point, for several.
pub fn each(score: impl Fn(f64) -> f64) -> impl Fn(&[f64]) -> Vec<f64> {
    move |points| points.iter().map(|&point| score(point)).collect()
}
