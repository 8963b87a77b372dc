// Order statistics of windows: choosing an algorithm, and sharing the tiles among threads.
#pragma once

#include "costs.hpp"
#include "one_by_one.hpp"

namespace fractile::windows {

// Other algorithms than bits know a missing value by its key, and count in keys to find places.
template <class Bits>
bool keys_suffice(Order<Bits> order, const Tile& tile) {
  const bool may_miss = tile.data[PRESENT] || tile.axes[3].edges == FRACTILE_SHRINK;
  return !tile.data[PLACES] || order.is_float() || !may_miss;
}

template <class Bits>
bool circuit_suits(Order<Bits> order, const Tile& tile) {
  const double size = volume(tile.sizes());
  return keys_suffice(order, tile) && size <= LARGEST_IN_CIRCUIT &&
         (!tile.data[PLACES] || size <= double(largest<Bits>));
}

// If a circuit is tried, the ranks of the call's first tile must hold for all.
template <class Bits>
void select_by_cheapest(Order<Bits> order, const Call& call, Means means, const Team& team) {
  const Tile& tile = call.whole();
  const int along = sliding_axis(tile);
  const Plan bits = plan_bits<Bits>(call, means, along);
  const Plan apart = keys_suffice(order, tile) ? plan_one_by_one<Bits>(call, means) : Plan();
  const double cost = std::min(bits.cost, apart.cost);
  const auto follow = [&](const Plan& plan, auto make_worker) {
    call.share(plan.shape, means.threads_for(plan.cost), team, make_worker);
  };
  if (cost > WORTH_A_CIRCUIT && tile.wanted && circuit_suits(order, tile)) {
    const Band band(tile);
    std::pair<Plan, Lanes> best;
    for (int axis = 0; axis < AXES; ++axis) {
      for (const bool is_dealt : {false, true}) {
        if (tile.axes[axis].count == 1 || (is_dealt && tile.axes[axis].size == 1)) continue;
        const auto tried = plan_circuit<Bits>(call, band, axis, is_dealt);
        if (tried.first.cost < best.first.cost) best = tried;
      }
    }
    if (best.first.cost < cost) {
      const Circuit circuit(tile, best.second.group, band);
      return follow(best.first,
                    [&] { return ByCircuit<Bits>(order, tile, best.second, band, circuit, team); });
    }
  }
  if (apart.cost < bits.cost) return follow(apart, [&] { return OneByOne<Bits>(order, team); });
  follow(bits, [&] { return ByBits<Bits>(order, along, room_for_bits<Bits>(tile, means), team); });
}

// Ranks that differ by window differ less within a part, so each part gets a circuit of its own.
template <class Bits>
void select(Order<Bits> order, const Call& call, Means means, const Team& team) {
  if (call.shares_ranks() || !circuit_suits(order, call.whole())) {
    return select_by_cheapest(order, call, means, team);
  }
  const double windows = windows_in(call);
  means.threads = means.threads_for(windows * 20);
  const int64_t each = std::min(WINDOWS_IN_PART, pieces(int64_t(windows), means.threads));
  call.share(shape_of_at_most(call.whole(), each), means.threads, team, [&] {
    return [&](const Tile& part) {
      select_by_cheapest(order, Call(part), {1, means.bytes_a_thread()}, team);
    };
  });
}

template <class Bits>
void count(Order<Bits> order, const Call& call, Means means, const Team& team) {
  const Plan plan = plan_counting(call, means);
  call.share(plan.shape, means.threads_for(plan.cost), team,
             [&] { return Counter<Bits>(order, team); });
}

}  // namespace fractile::windows
