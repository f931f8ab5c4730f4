// The page's script is loaded this way so that an error in opening the heap can be shown on the page.
import('./page.js').catch((error) => {
  Object.assign(document.getElementById('problem'), { hidden: false, textContent: error.message });
});
