// Asks the server that gave us this page.
async function call(name, request = {}) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) };
  const response = await fetch(`/${name}`, options).catch(() => {
    throw new Error("pqrst has stopped; start it again");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
