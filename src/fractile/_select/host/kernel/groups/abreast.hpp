// Many slices with the same ids. Those are sorted once, and each group is then fetched from
// several slices together.
#pragma once

#include "piles.hpp"

namespace fractile::groups {

inline bool suits_abreast(const Block& row) {
  return row[IDS].across == 0 && row.size >= FEWEST_ABREAST &&
         (row.is_interleaved() || row.length <= LONGEST_ROW_ABREAST);
}

// One group of neighbouring slices.
struct Bundle {
  int64_t first_slice, group;
  Block block;  // an interleaved copy of the values and the mask
  Places places;
};

template <class Bits>
class Abreast {
 public:
  // Each thread makes a worker, and calls `worker(bundle)`.
  template <class MakeWorker>
  void share(const Ids& ids, bool /* with_places */, const Team& team, MakeWorker make_worker) {
    const Block& row = ids.block;
    if (std::exchange(sorted_ids_, row[IDS].data) != row[IDS].data || !is_sorted_) sort(ids, team);
    const int64_t width = std::min(row.is_interleaved() ? MOST_ABREAST : NARROWEST, row.size);
    const Layout layout = sort_.layout();
    const auto never = [](int64_t, int64_t) { return false; };
    share_buckets(
        layout, ids.groups, width, pieces(row.size, width), team, never, [&](const Team& its) {
          return [&, its, worker = make_worker(its), values = Buffer<Bits>(),
                  mask = Buffer<char>()](int64_t group, int64_t stop, int64_t turn) mutable {
            for (; group < stop; ++group) {
              const int64_t length = layout.length(group),
                            end = std::min((turn + 1) * width, row.size);
              const int64_t step =
                  std::max(2 * PILE / (length + 1) / NARROWEST, int64_t(1)) * NARROWEST;
              const Places places = places_.from(layout.start(group));
              for (int64_t first = turn * width; first < end; first += step) {
                Block copy{{}, std::min(step, end - first), length, length, 8};
                copy.grids[VALUES] = gather(row[VALUES].from(first), places, copy, values, its);
                copy.grids[PRESENT] = gather(row[PRESENT].from(first), places, copy, mask, its);
                worker(Bundle{first, group, copy, places});
              }
            }
          };
        });
  }

 private:
  static constexpr int64_t NARROWEST = 16;

  void sort(const Ids& given, const Team& team) {
    Block unmasked = given.block;
    unmasked.grids[PRESENT] = {};
    const Ids ids{unmasked, given.format, given.bytes, given.groups, false};
    const Buckets buckets(ids.groups);
    places_ = Places::unmoved(ids.length()), is_sorted_ = true;
    if (sort_.count(ids, buckets, team)) return;
    places_ = places_.moved_to(dealt_places_, sort_.room());
    sort_.deal(ids, buckets, team, [&](const auto& stretch, const int64_t* targets) {
      places_.scatter(targets, stretch.count,
                      [start = stretch.start](int64_t i) { return start + i; });
    });
  }

  template <class Item>
  Grid gather(Grid from, Places places, const Block& shape, Buffer<Item>& room,
              const Team& team) const {
    if (!from.data) return {};
    static constexpr int64_t BYTES = sizeof(Item), AHEAD = 8;
    const int64_t size = shape.size, length = shape.length;
    Item* copy = room_in_huge_pages(room, size * length + 1);
    const auto copy_rows = [=, left = sort_.room() - places.first](int64_t index, int64_t stop) {
      for (Item* to = copy + index * size; index < stop; ++index, to += size) {
        const char* row = from.at(0, places[index]);
        if (from.across != BYTES) {
          for (int64_t i = 0; i < size; ++i) to[i] = read<Item>(row + i * from.across);
          continue;
        }
        if (index + AHEAD < left)
          Upcoming(from.at(0, places[index + AHEAD]), 0, 0)
              .fetch_next(size * BYTES + CACHE_LINE - 1);
        std::memcpy(to, row, size * BYTES);
      }
    };
    if (length <= PILE) {
      copy_rows(0, length);
    } else {
      team.share(pieces(length, PILE), [&](Team::Tasks& tasks) {
        for (int64_t task; tasks.next(task);)
          copy_rows(task * PILE, std::min((task + 1) * PILE, length));
      });
    }
    return {reinterpret_cast<char*>(copy), BYTES, size * BYTES, 0};
  }

  const char* sorted_ids_ = nullptr;
  bool is_sorted_ = false;
  CountingSort sort_;
  Places places_{};
  Buffer<uint32_t> dealt_places_;
};

}  // namespace fractile::groups
