// Order statistics of windows: choosing an algorithm, and sharing the tiles among threads.
#pragma once

#include "costs.hpp"
#include "one_by_one.hpp"

namespace fractile::windows {

// Each thread makes a `Worker` of the `arguments`, and hands it tiles.
template <class Worker, class... Arguments>
void follow(const Plan& plan, const Call& call, const Team& team, const Arguments&... arguments) {
  call.share(plan.shape, plan.threads(), team, [&](const Call::NextTile& next) {
    Worker worker(arguments..., team);
    for (Tile tile; next(tile);) worker(tile);
  });
}

// Only bits tell a missing integer from the largest, as places need it.
inline bool keys_suffice(const Tile& tile) {
  const bool may_miss = tile.data[PRESENT] || tile.axes[3].edges == FRACTILE_SHRINK;
  return !tile.data[PLACES] || tile.format.mantissa_bits || !may_miss;
}

// To find places, a circuit counts in lanes as narrow as its keys.
template <class Bits>
bool circuit_suits(const Tile& tile) {
  const double size = volume(tile.sizes());
  return tile.wanted && keys_suffice(tile) && size <= LARGEST_IN_CIRCUIT &&
         (!tile.data[PLACES] || size <= double(largest<Bits>));
}

// If a circuit suits, the ranks of `call.whole()` must be all that the call has.
template <class Bits>
void select_by_cheapest(const Call& call, Means means, const Team& team) {
  const Tile& tile = call.whole();
  const Plan bits = on_enough_threads(plan_bits, call, means);
  const Plan apart = tile.wanted && keys_suffice(tile)
                         ? plan_one_by_one(call, means, Vector<Bits>::lanes)
                         : Plan();
  if (std::min(bits.cost, apart.cost) > WORTH_A_CIRCUIT && circuit_suits<Bits>(tile)) {
    const Band band(tile);
    const CircuitPlan plan = plan_circuit(call, means, band, Vector<Bits>::lanes);
    if (plan.time() < std::min(bits.time(), apart.time())) {
      const Circuit circuit(tile, plan.dealing.group, band);
      return follow<ByCircuit<Bits>>(plan, call, team, tile, plan.shape, plan.dealing, circuit);
    }
  }
  if (apart.time() < bits.time()) return follow<OneByOne<Bits>>(apart, call, team);
  follow<ByBits<Bits>>(bits, call, team, sliding_axis(tile), room_for_bits(tile, bits.means));
}

// Ranks that differ by window differ less within a part, so each part gets a circuit of its own.
template <class Bits>
void select(const Call& call, Means means, const Team& team) {
  if (call.shares_ranks() || !circuit_suits<Bits>(call.whole())) {
    return select_by_cheapest<Bits>(call, means, team);
  }
  means = means.for_cost(call.windows() * (20 + volume(call.whole().each(&Axis::step))));
  const double each = std::min(double(WINDOWS_IN_PART), call.windows() / means.threads + 1);
  call.share(shape_of_at_most(call.whole(), each), int64_t(means.threads), team,
             [&](const Call::NextTile& next) {
               for (Tile part; next(part);)
                 select_by_cheapest<Bits>(Call(part), {1, means.bytes_a_thread()}, team);
             });
}

}  // namespace fractile::windows
