// Turns samples into medians, spreads and verdicts on targets.

function quantile(sorted, fraction) {
  const position = (sorted.length - 1) * fraction;
  const below = sorted[Math.floor(position)];
  return below + (sorted[Math.ceil(position)] - below) * (position % 1);
}

/** `spread` is half the interquartile range, as a fraction of the median. */
export function summarize(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const median = quantile(sorted, 0.5);
  const range = quantile(sorted, 0.75) - quantile(sorted, 0.25);
  const spread = median === 0 ? 0 : range / 2 / Math.abs(median);
  return { median, spread, min: sorted[0], max: sorted.at(-1), samples };
}

/** Into how many stretches a run is cut, to compare contenders over the same time. */
const STRETCHES = 10;

const medianOf = (samples) => summarize(samples).median;

/**
 * The ratio of two contenders, from each one's samples in each run. They took turns, so the same stretch of their
 * samples met the same spell of the host. Two overall medians can each fall in a different spell.
 */
function ratioOf(runs, peerRuns) {
  if ([...runs, ...peerRuns].some((samples) => samples.length < STRETCHES))
    return medianOf(runs.flat()) / medianOf(peerRuns.flat());
  const stretch = (samples, i) =>
    medianOf(samples.slice((i * samples.length) / STRETCHES, ((i + 1) * samples.length) / STRETCHES));
  return medianOf(
    runs.flatMap((samples, run) =>
      Array.from({ length: STRETCHES }, (_, i) => stretch(samples, i) / stretch(peerRuns[run], i)),
    ),
  );
}

/** A target's figure and wording. The figure is NaN if a contender it needs was not measured. */
function figureOf(target, { medians, runs }, metric, firstContender) {
  if (target.value !== undefined) return { label: target.label, value: target.value(medians), unit: '' };
  const of = target.of ?? firstContender;
  if (target.vs === undefined) return { label: target.label ?? of, value: medians[of], unit: metric.unit };
  const peers = [target.vs].flat();
  const best = (metric.higherIsBetter ? Math.max : Math.min)(...peers.map((peer) => medians[peer]));
  const rival = peers.find((peer) => medians[peer] === best);
  const peer = peers.length === 1 ? peers[0] : `best of ${peers.join(', ')}`;
  const inverted = target.faster !== undefined && !metric.higherIsBetter;
  const [above, below] = inverted ? [runs[rival], runs[of]] : [runs[of], runs[rival]];
  return {
    label: target.label ?? (inverted ? `${peer} / ${of}` : `${of} / ${peer}`),
    value: above && below ? ratioOf(above, below) : Number.NaN,
    unit: 'x',
  };
}

function verdictOn(target, measured, metric, firstContender) {
  const { label, value, unit } = figureOf(target, measured, metric, firstContender);
  const { atMost, atLeast = target.faster } = target;
  if (value === undefined || Number.isNaN(value)) {
    return { label, value: null, unit, atMost, atLeast, met: null };
  }
  const bounded = atMost !== undefined || atLeast !== undefined;
  const met = bounded ? value <= (atMost ?? Infinity) && value >= (atLeast ?? -Infinity) : null;
  return { label, value, unit, atMost, atLeast, met };
}

/** One result per metric of the row. `returned` maps each contender to its result in each run. */
export function judge(row, returned, errors) {
  const metrics = row.metrics === undefined ? [[undefined, row]] : Object.entries(row.metrics);
  return metrics.map(([key, metric]) => {
    const contenders = {};
    const medians = {};
    const runs = {};
    for (const [name, values] of Object.entries(returned)) {
      const samples = values.map((value) => [key === undefined ? value : (value[key] ?? [])].flat());
      if (samples.flat().length === 0) continue;
      runs[name] = samples;
      contenders[name] = summarize(samples.flat());
      medians[name] = contenders[name].median;
    }
    const [first] = Object.keys(row.contenders);
    return {
      suite: row.suite,
      name: key === undefined ? row.name : `${row.name}: ${key}`,
      unit: metric.unit,
      higherIsBetter: metric.higherIsBetter === true,
      contenders,
      targets: (metric.targets ?? []).map((target) => verdictOn(target, { medians, runs }, metric, first)),
      errors,
    };
  });
}
