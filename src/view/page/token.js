// Asks for the server's token. It is kept for this tab alone, and never enters the address.

import { byId } from "./dom.js";

const TOKEN_KEY = "ihara-token";

/** Where the browser forbids storage, the token lasts as long as the page. */
function tabStorage() {
  try {
    return sessionStorage;
  } catch {
    return null;
  }
}

let token = tabStorage()?.getItem(TOKEN_KEY);
/** All requests that are refused wait for the same answer. */
let asking = /** @type {Promise<void> | null} */ (null);

/** @returns {Record<string, string>} */
export const authorization = () => (token ? { Authorization: `Bearer ${token}` } : {});

/**
 * Waits until there is another token to try.
 * @param {Record<string, string>} refused The headers that the server has turned down.
 */
export async function askForToken(refused) {
  if (refused.Authorization !== authorization().Authorization) return;
  asking ??= new Promise((resolve) => {
    const [form, input] = [byId("login"), /** @type {HTMLInputElement} */ (byId("token"))];
    byId("login-note").textContent = token ? "The server has refused that token." : "";
    form.hidden = false;
    input.focus();
    form.onsubmit = (event) => {
      event.preventDefault();
      token = input.value.trim();
      tabStorage()?.setItem(TOKEN_KEY, token);
      input.value = "";
      form.hidden = true;
      asking = null;
      resolve();
    };
  });
  await asking;
}
