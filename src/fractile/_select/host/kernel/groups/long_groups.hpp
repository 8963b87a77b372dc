// A long group is a slice like any other, but that its ranks and places skip the missing values.
#pragma once

#include "../reader.hpp"
#include "answers.hpp"
#include "layout.hpp"

namespace fractile::groups {

template <class Bits>
class LongGroups {
 public:
  // The `team` is one thread, or the `whole` team of the call.
  LongGroups(FractileFormat format, const Answers& answers, const Team& team, FractileTeam* whole)
      : format_(format),
        answers_(answers),
        whole_(team.threads() >= whole->threads ? whole : nullptr) {}

  // The slices of the block are the same group of neighbours, from the `first` on.
  void select(const Block& block, Cell first, Places places) {
    const int64_t size = block.size, wanted = answers_.wanted, cells = size * wanted;
    const int64_t shape[] = {size, block.length};
    const int64_t value_steps[] = {block[VALUES].across, block[VALUES].along};
    const int64_t mask_steps[] = {block[PRESENT].across, block[PRESENT].along};
    const FractileSlices slices{
        2,     shape, format_, {block[VALUES].data, value_steps}, {block[PRESENT].data, mask_steps},
        false, 8};
    int64_t* ranks = room_for(numbers_, 3 * cells + 3 * size);
    int64_t *indices = ranks + cells, *found = indices + cells, *present = found + cells;
    int64_t *counts = present + size, *unused = counts + size;
    count(slices, {1, 0, true}, present);
    std::copy_n(present, size, counts);
    if (format_.mantissa_bits) count(slices, format_, counts);
    for (int64_t i = 0; i < cells; ++i)
      ranks[i] =
          answers_.rank({first.slice + i / wanted, first.group}, i % wanted, counts[i / wanted]);
    const int64_t steps[] = {8 * wanted, 8};
    pass_on(fractile_select(&slices, array(ranks, steps), wanted, array(found, steps),
                            array(unused, ONE_EACH),
                            array(answers_.has_places() ? indices : nullptr, steps), team()));
    for (int64_t slice = 0; slice < size;
         ++slice, ranks += wanted, indices += wanted, found += wanted) {
      const Cell cell{first.slice + slice, first.group};
      if (!answers_.has_values<Bits>(cell, present[slice], counts[slice])) continue;
      if (answers_.has_places() && counts[slice] < block.length)
        skip_missing(block.part(slice, 1), counts[slice], ranks, indices);
      for (int64_t column = 0; column < wanted; ++column) {
        std::memcpy(answers_.found.at(cell, column), found + column, sizeof(Bits));
        if (answers_.has_places()) answers_.set_place(cell, column, places[indices[column]]);
      }
    }
  }

 private:
  static constexpr int64_t ONE_EACH[] = {8, 8};

  static FractileArray array(int64_t* numbers, const int64_t* steps) {
    return {reinterpret_cast<char*>(numbers), steps};
  }

  FractileTeam* team() { return whole_ ? whole_ : &alone_; }

  static void pass_on(FractileStatus status) {
    if (status == FRACTILE_CANCELLED) throw Cancelled();
    if (status == FRACTILE_NO_MEMORY) throw std::bad_alloc();
  }

  void count(FractileSlices slices, FractileFormat format, int64_t* counts) {
    const bool all_count = !format.mantissa_bits && !slices.present.data;
    std::fill_n(counts, slices.shape[0], all_count ? slices.shape[1] : 0);
    slices.format = format;
    if (!all_count) pass_on(fractile_count(&slices, array(counts, ONE_EACH), team()));
  }

  // To `fractile_select`, missing values tie with infinity. So infinities are located anew.
  void skip_missing(const Block& block, int64_t count, const int64_t* ranks,
                    int64_t* indices) const {
    const Reader<Bits> reader(Order<Bits>(format_), block);
    const Bits top = reader.order.top();
    const auto is_tied = [&](int64_t index) { return reader.key(0, index) >= top; };
    if (std::none_of(indices, indices + answers_.wanted, is_tied)) return;
    Buffer<int64_t> infinities;
    for (int64_t index = 0; index < block.length; ++index) {
      if (reader.key(0, index) == top) infinities.push_back(index);
    }
    for (int64_t column = 0; column < answers_.wanted; ++column) {
      const int64_t from_end = count - ranks[column];
      if (0 < from_end && from_end <= size_of(infinities))
        indices[column] = infinities.end()[-from_end];
    }
  }

  const FractileFormat format_;
  const Answers& answers_;
  FractileTeam alone_{1, 0};
  FractileTeam* const whole_;
  Buffer<int64_t> numbers_;
};

}  // namespace fractile::groups
