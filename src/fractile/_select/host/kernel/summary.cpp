// From the C interface to the algorithms for summaries.
#include "dispatch.hpp"
#include "interface.h"
#include "summary/query.hpp"
#include "summary/update.hpp"

using namespace fractile;
using namespace fractile::summary;

namespace {

// Calls `work(reader, team)` for blocks of slices of 32 or 64 bits.
template <class Work>
FractileStatus with_blocks(const FractileSlices& slices, std::array<FractileArray, 3> others,
                           int64_t most_abreast, FractileTeam* team, Work work) {
  return with_order(slices, [&](auto order) {
    if constexpr (sizeof(order.top()) >= 4)
      share_blocks(order, Batch(slices, others[0], others[1], others[2]), most_abreast, Team(team),
                   work);
  });
}

// Calls `work(channel, number)` for each.
template <class Work>
FractileStatus with_channels(const FractileSummary& summary, const Team& team, Work work) {
  const int64_t per_task = std::max<int64_t>(SPAN / summary.bins, 1);
  const auto share = [&](auto bits) {
    team.share(pieces(summary.channels, per_task), [&](Team::Tasks& tasks) {
      for (int64_t task; tasks.next(task);) {
        const int64_t stop = std::min((task + 1) * per_task, summary.channels);
        for (int64_t number = task * per_task; number < stop; ++number) {
          work(Channel<decltype(bits)>(summary, number), number);
        }
      }
    });
  };
  return with_status([&] { summary.end_bytes == 4 ? share(int32_t()) : share(int64_t()); });
}

template <class Bits>
Channel<Bits> with_ends(const Channel<Bits>&, FractileSummary summary, const char* ends,
                        int64_t number) {
  summary.ends = ends;
  return {summary, number};
}

}  // namespace

FractileStatus fractile_extremes(const FractileSlices* slices, FractileArray extremes,
                                 FractileArray has_missing, FractileTeam* team) {
  return with_blocks(*slices, {{{}, extremes, has_missing}}, 64, team,
                     [](const auto& reader, const Team& its) { find_extremes(reader, its); });
}

FractileStatus fractile_bin(const FractileSlices* slices, FractileArray ends, int64_t bins,
                            FractileArray counts, FractileTeam* team) {
  return with_blocks(
      *slices, {{ends, counts, {}}}, 16, team,
      [&](const auto& reader, const Team& its) { count_in_bins(reader, bins, its); });
}

int32_t fractile_summary_fits(const FractileSummary* summary, const char* wider_ends) {
  bool fits = true;
  const FractileStatus status =
      with_channels(*summary, Team(), [&](const auto& channel, int64_t number) {
        fits &=
            channel.grid.keeps_its_slots_in(with_ends(channel, *summary, wider_ends, number).grid);
      });
  return fits && status == FRACTILE_DONE;
}

FractileStatus fractile_summary_regrid(const FractileSummary* summary, const char* wider_ends,
                                       FractileTeam* team) {
  return with_channels(*summary, Team(team), [&](const auto& channel, int64_t number) {
    regrid(channel, with_ends(channel, *summary, wider_ends, number).grid);
  });
}

FractileStatus fractile_summary_add_up(const FractileSummary* summary, double* sums,
                                       FractileTeam* team) {
  return with_channels(*summary, Team(team), [&](const auto& channel, int64_t number) {
    add_up(channel, Sums(*summary, sums, number));
  });
}

FractileStatus fractile_summary_count(const FractileSummary* summary, double* sums,
                                      const int64_t* indices, int64_t wanted, double* counts) {
  return with_channels(*summary, Team(), [&](const auto& channel, int64_t number) {
    for (int64_t i = number * wanted; i < (number + 1) * wanted; ++i) {
      counts[i] = count_before(channel, Sums(*summary, sums, number), indices[i]);
    }
  });
}

FractileStatus fractile_summary_reach(const FractileSummary* summary, double* sums,
                                      const double* targets, int64_t wanted, char* edges,
                                      double* counts) {
  const int64_t size = summary->channels * wanted, bytes = summary->end_bytes;
  return with_channels(*summary, Team(), [&](const auto& channel, int64_t number) {
    for (int64_t i = number * wanted; i < (number + 1) * wanted; ++i) {
      const Entry entry = entry_reaching(channel, Sums(*summary, sums, number), targets[i]);
      write(edges + i * bytes, channel.grid.bits(entry.keys.low));
      write(edges + (size + i) * bytes, channel.grid.bits(entry.keys.high));
      counts[i] = entry.through - entry.before, counts[size + i] = entry.through;
      counts[2 * size + i] = entry.end;
    }
  });
}
