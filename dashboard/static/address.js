// The address holds all the state.

export const PAGE = 50;
export const offsetOf = (query) => Math.max(parseInt(query.get("offset")) || 0, 0);
export const chosen = (query, keys) => new URLSearchParams([...query].filter(([key, value]) => value && keys.includes(key)));

export function change(changes) {
  const query = new URLSearchParams(location.search);
  for (const [key, value] of Object.entries({ offset: 0, ...changes })) {
    if (value) query.set(key, value);
    else query.delete(key);
  }
  history.replaceState(null, "", `./?${query}`);
  dispatchEvent(new Event("popstate"));
}

export const turnPage = (step) => change({ offset: offsetOf(new URLSearchParams(location.search)) + step * PAGE });
