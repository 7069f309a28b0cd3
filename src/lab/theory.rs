//! Where the eigenvalues of B lie for a large block model, and which of them stand out of the bulk.

use nalgebra::DMatrix;
use serde::Serialize;

use super::dense::symmetric_eigenvalues;
use super::mixing::Mixing;
use super::require;
use crate::Result;

/// What matters of a degree distribution.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Degrees {
    mean: f64,
    /// The mean number of further edges at the end of a random edge: ⟨k²⟩/⟨k⟩ − 1.
    branching: f64,
}

impl Degrees {
    /// Takes pairs of a degree and its share or count of the vertices.
    pub fn new(histogram: &[(u32, f64)]) -> Result<Self> {
        let moment = |power| histogram.iter().map(|&(k, share)| f64::from(k).powi(power) * share).sum::<f64>();
        let valid = histogram.iter().all(|&(_, share)| share >= 0.0) && (moment(0) + moment(2)).is_finite();
        require(valid, "the shares of the degrees must be finite and not negative")?;
        require(moment(1) > 0.0, "the degree distribution needs a degree above zero")?;
        Ok(Self { mean: moment(1) / moment(0), branching: moment(2) / moment(1) - 1.0 })
    }
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Prediction {
    pub mean_degree: f64,
    pub leading_eigenvalue: f64,
    /// The q − 1 community eigenvalues, by falling modulus.
    pub eigenvalues: Vec<f64>,
    pub bulk_radius: f64,
    /// Whether any community eigenvalue lies outside the bulk.
    pub detectable: bool,
    /// The verdict on each of `eigenvalues`.
    pub outside_bulk: Vec<bool>,
    /// Whether the groups differ in mean degree. Degrees alone then beat chance, whatever the verdicts.
    pub degrees_differ: bool,
}

/// Predicts the spectrum, for Poisson degrees or for a distribution that all groups share.
///
/// The eigenvalues are those of the matrix `n_a · c_ab`. Where all groups have one mean degree c, they are c itself
/// and c times the eigenvalues of the paper's T. With `degrees`, the affinities only say where an edge leads.
pub(crate) fn predict(mixing: &Mixing, degrees: Option<Degrees>) -> Prediction {
    let groups = mixing.groups();
    let group_degrees: Vec<f64> = (0..groups).map(|group| mixing.degree(group)).collect();
    // Splitting each row's factor between the row and its column gives a symmetric matrix with the same spectrum.
    let scale: Vec<f64> = (mixing.shares().iter().zip(&group_degrees))
        .map(|(share, &degree)| match degrees {
            None => share.sqrt(),
            Some(given) if degree > 0.0 => (share * given.branching).sqrt() / degree.sqrt(),
            Some(_) => 0.0,
        })
        .collect();
    let matrix = DMatrix::from_fn(groups, groups, |a, b| scale[a] * mixing.affinity(a, b) * scale[b]);
    let mut eigenvalues = symmetric_eigenvalues(matrix);
    let top = eigenvalues.pop().unwrap_or(0.0);
    eigenvalues.iter_mut().for_each(|value| *value = tidy(*value, top));
    eigenvalues.sort_by(|a, b| b.abs().total_cmp(&a.abs()).then(b.total_cmp(a)));

    let leading = degrees.map_or(top, |given| given.branching);
    let leading_eigenvalue = tidy(leading, leading);
    let mean = degrees.map_or(mixing.mean_degree(), |given| given.mean);
    let outside_bulk: Vec<bool> = eigenvalues.iter().map(|value| value * value > leading * (1.0 + 1e-9)).collect();
    Prediction {
        mean_degree: tidy(mean, mean),
        leading_eigenvalue,
        eigenvalues,
        bulk_radius: leading_eigenvalue.sqrt(),
        detectable: outside_bulk.contains(&true),
        outside_bulk,
        degrees_differ: degrees.is_none() && group_degrees.iter().any(|degree| (degree - mean).abs() > 1e-9 * mean),
    }
}

/// Rounds to twelve digits of `scale`, so that 2 is not reported as 1.9999999999999996, nor 0 as −0.
fn tidy(value: f64, scale: f64) -> f64 {
    let unit = 10f64.powf((11.0 - scale.abs().log10().floor()).clamp(0.0, 22.0));
    (value * unit).round() / unit + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn planted_models_match_the_closed_form() {
        for (q, c_in, c_out) in
            [(2, 5.0, 1.0), (2, 4.7, 1.3), (3, 7.5, 0.75), (2, 1.0, 5.0), (2, 6.0, 2.0), (40, 90.0, 1.0)]
        {
            let said = predict(&Mixing::planted(q, c_in, c_out).unwrap(), None);
            let (c, mu) = ((c_in + (q - 1) as f64 * c_out) / q as f64, (c_in - c_out) / q as f64);
            assert_eq!((said.eigenvalues.len(), said.detectable, said.degrees_differ), (q - 1, mu * mu > c, false));
            assert!(said.eigenvalues.iter().all(|value| (value - mu).abs() < 1e-9));
            assert!((said.bulk_radius - c.sqrt()).abs() < 1e-9);
        }
        assert!(!predict(&Mixing::planted(2, 0.0, 0.0).unwrap(), None).detectable);
    }

    #[test]
    fn each_eigenvalue_of_t_has_its_own_verdict() {
        let rows = [vec![14.0, 2.0, 2.0], vec![2.0, 18.0, 10.0], vec![2.0, 10.0, 18.0]];
        let mixing = Mixing::from_rows(&rows).unwrap().with_shares(&[2.0, 1.0, 1.0]).unwrap();
        let said = predict(&mixing, None);
        let t = DMatrix::from_fn(3, 3, |a, b| mixing.shares()[a] * (rows[a][b] / 8.0 - 1.0));
        assert!(
            said.eigenvalues.iter().all(|mu| (&t - DMatrix::identity(3, 3) * (mu / 8.0)).determinant().abs() < 1e-9)
        );
        assert_eq!((said.eigenvalues, said.outside_bulk), (vec![6.0, 2.0], vec![true, false]));
    }

    #[test]
    fn a_regular_graph_branches_one_less_than_its_degree() {
        let said = predict(&Mixing::planted(2, 5.0, 1.0).unwrap(), Some(Degrees::new(&[(4, 1.0)]).unwrap()));
        assert_eq!((said.mean_degree, said.leading_eigenvalue, said.eigenvalues), (4.0, 3.0, vec![2.0]));
        assert!(Degrees::new(&[(0, 1.0)]).is_err() && Degrees::new(&[(3, f64::NAN)]).is_err());
    }
}
