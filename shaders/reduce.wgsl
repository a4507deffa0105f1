// Reductions in a tree of fixed shape, with no atomics and no subgroups, so results repeat.
// The module supplies the type `Partial`, and `joined(left, right)`.
var<workgroup> tree: array<Partial, LANES>;

// Lanes that reduce together. Member m is the lane first + m·spacing.
struct Team {
    first: u32,
    spacing: u32,
    size: u32,
    member: u32,
}

// The team of this lane, if each `size` adjacent lanes make one. The last may be short.
fn adjacent_team(lane: u32, size: u32) -> Team {
    let first = lane - lane % size;
    return Team(first, 1u, min(size, LANES - first), lane - first);
}

// One node of the tree: member m and the next three at steps of `apart`, if the team has them.
fn node(team: Team, m: u32, apart: u32) -> Partial {
    let at = team.first + (m + apart * vec4(0u, 1u, 2u, 3u)) * team.spacing;
    var total = tree[at.x];
    if m + apart < team.size { total = joined(total, tree[at.y]); }
    if m + 2u * apart < team.size { total = joined(total, tree[at.z]); }
    if m + 3u * apart < team.size { total = joined(total, tree[at.w]); }
    return total;
}

// The total of a team, for each of its members: 64 → 16 → 4 → 1.
// Every lane of the workgroup must call it, and a barrier must lie between two calls.
fn team_total(team: Team, own: Partial) -> Partial {
    let lane = team.first + team.member * team.spacing;
    tree[lane] = own;
    workgroupBarrier();
    if team.member < 16u { tree[lane] = node(team, team.member, 16u); }
    workgroupBarrier();
    if team.member < 4u { tree[lane] = node(team, team.member, 4u); }
    workgroupBarrier();
    return node(team, 0u, 1u);
}

fn workgroup_total(lane: u32, own: Partial) -> Partial {
    return team_total(Team(0u, 1u, LANES, lane), own);
}
