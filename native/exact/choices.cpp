#include "choices.hpp"

namespace crosstally {
namespace {

// A team's options are listed in full, which pays only while its rows can each give little.
constexpr Count kMostInTeam = 12;
constexpr std::size_t kFewestRowsForTeams = 4;

}  // namespace

void Choices::prepare(const Block& part, const Block& rest, const Count* totals, bool form_teams) {
    const std::size_t height = problem_.rows.size();
    const Count wanted = part.weights.total;
    size_ = 0;
    for (std::size_t row = 0; row < height; row += teams_[size_++].size) {
        const std::size_t kind = problem_.kinds[row];
        const Count total = totals[row];
        Team& team = teams_[size_];
        team.first_row = row, team.size = 1;
        if (form_teams && height >= kFewestRowsForTeams && std::min(total, wanted) <= kMostInTeam)
            while (row + team.size < height && problem_.kinds[row + team.size] == kind &&
                   totals[row + team.size] == total && total * Count(team.size + 1) <= Hypergeometric::kSmall)
                ++team.size;
        team.total = total * Count(team.size);
        const Curve &given = part.least[kind], &kept = rest.least[kind];
        const Range range = given.range().within({total - kept.range().high, total - kept.low});
        tally_.meter.need_scratch(64 * double(range.size()) * double(height)), tally_.step(30 + 8 * range.size());
        team.options.resize(std::size_t(range.size()));
        team.least.tabulate(range, [&](Count x) {
            return (team.options[std::size_t(x - range.low)] = {given[x] + kept[total - x], given[x],
                                                                key_of(kind, total - x)})
                .bound;
        });
        if (team.size > 1) expand(team, wanted);
    }
    teams_[size_ - 1].onward = teams_[size_ - 1].least;
    for (std::size_t index = size_ - 1; index-- > 0;) {
        Team& team = teams_[index];
        min_plus(team.least, teams_[index + 1].onward, wanted, team.onward, &team.best);
        tally_.step(4 * team.onward.range().size());
    }
}

// Turns the options of one row into those of the team.
void Choices::expand(Team& team, Count wanted) {
    const Range range = team.least.range();
    const Count size = Count(team.size), most = std::min(team.total / size, wanted);
    of_one_row_.assign(std::size_t(most + 1), {kInfinity, 0, 0});
    for (Count x = range.low; x <= std::min(range.high, most); ++x)
        of_one_row_[std::size_t(x)] = team.options[std::size_t(x - range.low)];
    team.options.clear(), team.shares.clear(), team.counts.clear(), team.starts.assign(1, 0);
    partition_.resize(team.size);
    team.least.tabulate({range.low * size, std::min(range.high * size, wanted)}, [&](Count amount) {
        list_partitions(team, amount, 0, most, 0, {}, 1 / choose_from(team.total)[amount]);
        team.starts.push_back(team.options.size());
        return team.options.back().bound;  // The most even partition comes last.
    });
}

// Gives the rows from `row` on counts that never rise. The last `run` rows were given `most`.
void Choices::list_partitions(Team& team, Count amount, std::size_t row, Count most, std::size_t run, Sums sums,
                              double share) {
    tally_.step(12);
    if (row == team.size) {
        if (team.options.size() % 1024 == 1023)
            tally_.meter.need_scratch(double(team.options.size() * (64 + 2 * team.size) * size_t(size_ + 1)));
        team.options.push_back(sums), team.shares.push_back(share);
        team.counts.insert(team.counts.end(), partition_.begin(), partition_.end());
        return;
    }
    const double* ways = choose_from(team.total / Count(team.size));
    for (Count x = std::min(most, amount); x >= 0 && x * Count(team.size - row) >= amount; --x) {
        const std::size_t equal = x == most ? run + 1 : 1;
        partition_[row] = std::uint8_t(x);
        list_partitions(team, amount - x, row + 1, x, equal, sums + of_one_row_[std::size_t(x)],
                        share * ways[x] * double(row + 1) / double(equal));
    }
}

}  // namespace crosstally
