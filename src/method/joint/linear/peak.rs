//! The maximum of a smooth function of one number.

/// A local maximum of the log-likelihood `score` near `start`, by up to `parabolas` parabolas
/// through ever closer points. It is never worse than `start`.
pub fn peak(start: f64, mut step: f64, parabolas: usize, score: impl Fn(f64) -> f64) -> f64 {
    let (mut best, mut best_score) = (start, score(start));
    for _ in 0..parabolas {
        let (centre, middle) = (best, best_score);
        let (low, high) = (score(centre - step), score(centre + step));
        let curvature = (2.0 * middle - low - high).max(1e-9);
        let vertex = centre + step * (0.5 * (high - low) / curvature).clamp(-4.0, 4.0);
        let tried = [
            (centre - step, low),
            (centre + step, high),
            (vertex, score(vertex)),
        ];
        for (point, score) in tried {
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
    }
    best
}
