// Running a circuit in every lane of a strip of vectors.
#pragma once

#include "../vector.hpp"
#include "circuit.hpp"

namespace fractile::windows {

constexpr int STRIP_VECTORS = 8;  // so that reading a comparator costs little beside its work
constexpr int NINES = 4;          // windows in a group of `medians_of_nine`

template <class Bits>
struct Strip {
  using V = Vector<Bits>;
  static constexpr int64_t WIDTH = STRIP_VECTORS * V::lanes;

  // Wires are offsets here. Those below the `first_slot` count from the strip's `inputs`.
  Bits* keys;
  const Bits* inputs;
  Wire first_slot;

  FRACTILE_FLAT FRACTILE_APART void run(const Buffer<Comparator>& comparators) const {
    const Strip local = *this;
    for (const Comparator& each : comparators) {
      const Bits *a = local.keys_of(each.a), *b = local.keys_of(each.b);
      const auto compare = [&](auto keep) {
        unrolled<STRIP_VECTORS>([&](auto i) {
          V low = V::load_once(a + i * V::lanes), high = V::load_once(b + i * V::lanes);
          put_in_order(low, high);
          keep(low, high, i * V::lanes);
        });
      };
      if (each.low == UNUSED) {
        compare([to = local.keys + each.high](V, V high, int i) { high.store(to + i); });
      } else if (each.high == UNUSED) {
        compare([to = local.keys + each.low](V low, V, int i) { low.store(to + i); });
      } else {
        Bits *lows = local.keys + each.low, *highs = local.keys + each.high;
        compare([=](V low, V high, int i) { low.store(lows + i), high.store(highs + i); });
      }
    }
  }

  // The most common circuit of all, kept in registers. A window has three `triples` of wires, and
  // shares two with the next. Its median is that of their largest low, middle mid and least high.
  FRACTILE_FLAT FRACTILE_APART void medians_of_nine(const Wire* triples,
                                                    const Buffer<Wire>& outputs) const {
    const Strip local = *this;
    const auto sort = [](V a, V b, V c) {
      put_in_order(a, b), put_in_order(b, c), put_in_order(a, b);
      return std::array{a, b, c};
    };
    const Bits* from[3 * (NINES + 2)];
    Bits* to[NINES];
    unrolled<3 * (NINES + 2)>([&](auto i) { from[i] = local.inputs + triples[i]; });
    unrolled<NINES>([&](auto i) { to[i] = local.keys + outputs[i]; });
    FRACTILE_SHORT for (int64_t lane = 0; lane < WIDTH; lane += V::lanes) {
      const auto triple = [&](int i) {
        return sort(V::load_once(from[3 * i] + lane), V::load_once(from[3 * i + 1] + lane),
                    V::load_once(from[3 * i + 2] + lane));
      };
      std::array<V, 3> a = triple(0), b = triple(1);
      unrolled<NINES>([&](auto i) {
        const std::array<V, 3> c = triple(i + 2);
        const auto across = [&](int rank) { return sort(a[rank], b[rank], c[rank])[2 - rank]; };
        sort(across(0), across(1), across(2))[1].store(to[i] + lane);
        a = b, b = c;
      });
    }
  }

  // Turns the rank of each key that was `found` into its index among the `size` wires of a window,
  // as in a stable sort. It counts the smaller keys, and then the equal ones in turn.
  FRACTILE_FLAT void locate(const Bits* found, const Wire* window, int64_t size,
                            Bits* ranks) const {
    for (int64_t lane = 0; lane < WIDTH; lane += 4 * V::lanes) {
      V keys[4], passed[4], ahead[4];  // of the rank: negative until the count has passed it
      const auto load = [&](const Bits* from, int i) {
        return V::load(from + lane + i * V::lanes);
      };
      unrolled<4>([&](auto i) {
        keys[i] = load(found, i), ahead[i] = V::all(-1) - load(ranks, i), passed[i] = V::all(0);
      });
      FRACTILE_SHORT for (int64_t at = 0; at < size; ++at) {
        unrolled<4>(
            [&](auto i) { ahead[i] = ahead[i] - (keys[i] > load(inputs + window[at], i)); });
      }
      FRACTILE_SHORT for (int64_t at = 1; at < size; ++at) {
        unrolled<4>([&](auto i) {
          ahead[i] = ahead[i] - (keys[i] == load(inputs + window[at - 1], i));
          passed[i] = passed[i] - (V::all(0) > ahead[i]);
        });
      }
      unrolled<4>([&](auto i) { passed[i].store(ranks + lane + i * V::lanes); });
    }
  }

  const Bits* keys_of(Wire wire) const { return (wire < first_slot ? inputs : keys) + wire; }
};

}  // namespace fractile::windows
