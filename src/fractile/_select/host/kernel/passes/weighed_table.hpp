// A pass that adds up the weights of one slice by a digit of their keys. See `interface.h`.
#pragma once

#include "../reader.hpp"
#include "../weight.hpp"

namespace fractile {

template <class Given, class Bits>
void weigh_in_table(const Reader<Bits>& reader, const FractileWeights& weights,
                    const FractileTable& table, const Team& team) {
  using Key = Wide<Bits>;
  using Unsigned = std::make_unsigned_t<Key>;
  static constexpr int64_t MOST_COMPARED = 16;  // rows; more are searched
  static constexpr int64_t BLOCK = 16;  // keys, which are passed over together if no row has any
  const char* const given_weights = weights.data;
  const int64_t stride = weights.stride;
  const int shift = table.shift, width = table.width;
  const Unsigned span = Unsigned(Unsigned(1) << shift << width) - 1;
  Weight* sums = reinterpret_cast<Weight*>(table.sums);
  Buffer<Key> starts;
  for (int64_t row = 0; row < table.rows; ++row) starts.push_back(Key(table.starts[row]));
  reader.scan([&](int64_t, int64_t start, const Key* given, int64_t count) {
    team.stop_if_cancelled();
    Key keys[STRETCH];
    int32_t rows[STRETCH];  // the first that holds each key, or -1
    const Order<Bits> order = reader.order;
    for (int64_t i = 0; i < count; ++i) keys[i] = order.unshifted(Bits(given[i])), rows[i] = -1;
    for (int32_t row = int32_t(table.rows) - 1; row >= 0 && table.rows <= MOST_COMPARED; --row) {
      const Unsigned low = Unsigned(starts[row]), reach = span;
      for (int64_t i = 0; i < count; ++i) {
        rows[i] ^= (rows[i] ^ row) & -int32_t(Unsigned(Unsigned(keys[i]) - low) <= reach);
      }
    }
    for (int64_t i = 0; i < count && table.rows > MOST_COMPARED; ++i) {
      const Key its_start =
          Key(Unsigned(keys[i]) - ((Unsigned(keys[i]) - Unsigned(starts[0])) & span));
      const auto found = std::lower_bound(starts.begin(), starts.end(), its_start);
      if (found != starts.end() && *found == its_start) rows[i] = int32_t(found - starts.begin());
    }
    Upcoming upcoming = reader.after(start);
    for (int64_t first = 0; first < count; first += BLOCK) {
      const int64_t stop = std::min(first + BLOCK, count);
      int32_t all = -1;
      for (int64_t i = first; i < stop; ++i) all &= rows[i];
      upcoming.fetch_next();
      for (int64_t i = first; all >= 0 && i < stop; ++i) {
        if (rows[i] < 0) continue;
        const int64_t digit = int64_t((Unsigned(keys[i]) - Unsigned(starts[rows[i]])) >> shift);
        sums[(int64_t(rows[i]) << width) + digit] +=
            Weight::of(read<Given>(given_weights + (start + i) * stride));
      }
    }
  });
}

}  // namespace fractile
