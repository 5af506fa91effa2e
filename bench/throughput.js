// Requests a second through each proxy, in turns.
import { CONTENDERS, check } from "./rig/contenders.js";
import { median, peakDuring, repeat } from "./rig/measure.js";
import { withRig } from "./rig/rig.js";
import { wrk } from "./rig/wrk.js";

/**
 * For each contender: its rate in each round, their median, its median CPU time a request, and its peak memory. Two
 * processes of the same sidecar can differ by a tenth for as long as they live, so each run starts them all anew.
 */
export async function throughput(names, options) {
  const rounds = (await repeat(options.runs, () => inTurns(names, options))).flat();
  return Object.fromEntries(
    names.map((name) => [name, summary(rounds.filter((round) => round.name === name))]),
  );
}

function summary(rounds) {
  const all = (key) => rounds.map((round) => round[key]);
  return {
    rate: median(all("rate")),
    rounds: all("rate"),
    cpu: median(all("cpu")),
    mb: Math.max(...all("mb")),
  };
}

/** Seconds for V8 to optimise on a core that it shares, and for each token of a crowd to be checked. */
const warmUpOf = ({ name, script }) => (["nginx", "apache"].includes(name) ? 1 : script ? 20 : 5);

function inTurns(names, options) {
  return withRig([...names, "leaf"], async (rig) => {
    try {
      const contenders = [];
      for (const name of names) {
        const contender = { ...(await CONTENDERS[name](rig, name, { baseline: options.baseline })), name };
        await check(contender);
        await wrk(contender, warmUpOf(contender));
        contenders.push(contender);
      }
      const measured = [];
      for (let round = 0; round < options.rounds; round++) {
        for (const contender of contenders) {
          const result = { name: contender.name };
          const load = async () => Object.assign(result, await wrk(contender, options.seconds));
          result.mb = await peakDuring(contender.pid, load);
          measured.push(result);
        }
      }
      for (const contender of contenders) await check(contender);
      return measured;
    } finally {
      await rig.redis?.stop();
    }
  });
}
